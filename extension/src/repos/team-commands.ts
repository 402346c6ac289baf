// Commands that change who can read a repository.

import * as vscode from 'vscode';
import type { Person, Status } from '../binary/reports';
import type { Commands, Services } from '../services';
import { type Choice, choose, input, notify, pick, pickFile } from '../ui/dialogs';
import { count, listing } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import { isNode } from './nodes';
import { freshStatus, targetGroup, targetRepository } from './targets';

export function teamCommands(services: Services): Commands {
  const { repositories, keys, operations } = services;

  async function join(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const args = [`--key=${(await keys.personal()).fingerprint}`];
    const { request, name, fingerprint } = await change(services, repository, 'join', args, {
      title: 'Request access',
    });
    if (request === null) {
      notify('info', `${name} is a member already. Run git-seal: Unlock.`);
      return;
    }
    const next = `Commit and push it, then tell a member your fingerprint by some other way: ${fingerprint}`;
    notify('info', `Staged a request for ${name}. ${next}`, {
      'Copy Fingerprint': () => vscode.env.clipboard.writeText(fingerprint),
    });
  }

  async function pickNewcomer(status: Status, group: string): Promise<string> {
    const inGroup = status.groups.find(({ name }) => name === group)?.members ?? [];
    const known = [...status.groups.flatMap(({ members }) => members), ...(await keys.list())];
    const others = distinct([...status.requests, ...known]).filter(
      ({ fingerprint }) => !inGroup.some((member) => member.fingerprint === fingerprint),
    );
    const title = `Add whom to group ${group}?`;
    const prompt = 'An e-mail address or a fingerprint.';
    const validateInput = (value: string): string | undefined => (value.trim() === '' ? prompt : undefined);
    const typed = async (): Promise<string> => (await input({ title, prompt, validateInput })).trim();
    const way = await pick<() => Promise<string> | string>(title, [
      ...others.map((person) => ({
        ...personChoice(person),
        description: status.requests.includes(person) ? 'asked to join' : undefined,
        value: () => person.fingerprint,
      })),
      { label: 'From a certificate file...', value: async () => (await pickFile('Choose a certificate')).fsPath },
      { label: 'By e-mail address or fingerprint...', value: typed },
    ]);
    return way();
  }

  async function addMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const status = await freshStatus(repository);
    const group = await targetGroup(status, target, 'Add a member to which group?');
    const who =
      isNode(target) && target.kind === 'request' ? target.person.fingerprint : await pickNewcomer(status, group);
    const operation = { title: `Add a member to group ${group}`, agree: 'Add Member' };
    const report = await change(services, repository, 'member add', [`--group=${group}`, '--', who], operation);
    const added = `Added ${names(report.added)} to group ${group}. ${COMMIT_NEXT}`;
    notify('info', report.added.length > 0 ? added : `${names(report.already_members)} is in group ${group} already.`);
  }

  async function removeMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const { groups } = await freshStatus(repository);
    const row = isNode(target) && target.kind === 'member' ? target : undefined;
    const everyone = distinct(groups.flatMap(({ members }) => members));
    const person = row?.member ?? (await pick('Remove whom?', everyone.map(personChoice)));
    const theirs = groups.filter(({ members }) =>
      members.some(({ fingerprint }) => fingerprint === person.fingerprint),
    );
    const only = row && theirs.length > 1 ? [`Remove from ${row.group.name} Only`] : [];
    const all = theirs.length > 1 ? 'Remove from All Groups' : 'Remove';
    const detail = [
      `${person.fingerprint}\nGroups: ${theirs.map(({ name }) => name).join(', ')}`,
      'The files are sealed again under a new key. They keep all that they could already read, history included.',
    ];
    const answer = await choose(`Remove ${person.name}?`, detail.join('\n\n'), all, ...only);
    const scope = row && answer !== all ? [`--group=${row.group.name}`] : [];
    const args = [...scope, '--', person.fingerprint];
    const operation = { title: `Remove ${person.name}`, agree: 'Remove' };
    const report = await change(services, repository, 'member remove', args, operation);
    const notes = [
      `Removed ${report.name} from ${report.groups.join(', ')}. ${COMMIT_NEXT}`,
      `Change the secrets in the ${count(report.could_read.length, 'file')} that they could read.`,
      ...report.awaiting_rotation.map((group) => `A remaining admin must rotate the key of ${group}.`),
      ...(report.added_by_them.length > 0 ? [`They added ${names(report.added_by_them)}, who can still read.`] : []),
    ];
    const content = report.could_read.map((file) => `${file}\n`).join('');
    notify('warning', notes.join(' '), {
      'List Files': async () => vscode.window.showTextDocument(await vscode.workspace.openTextDocument({ content })),
    });
  }

  async function rotate(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const group = await targetGroup(await freshStatus(repository), target, "Rotate which group's key?");
    const operation = { title: `Rotate the key of group ${group}`, cwd: repository.root, holder: {} };
    const plan = await operations.run('rotate', [`--group=${group}`, '--dry-run'], operation);
    const detail = [
      `The new key goes to:\n${listing(plan.members.map(({ name }) => name))}`,
      `${count(plan.files.length, 'file')} will be sealed again:\n${listing(plan.files)}`,
    ];
    await choose(`${operation.title}?`, detail.join('\n\n'), 'Rotate');
    const report = await change(services, repository, 'rotate', [`--group=${group}`], operation);
    notify('info', `Group ${group} has a new key, with ${count(report.files.length, 'file')} under it. ${COMMIT_NEXT}`);
  }

  return { join, addMember, removeMember, rotate };
}

function personChoice(person: Person): Choice<Person> {
  return { label: person.name, detail: person.fingerprint, value: person };
}

function distinct(people: Person[]): Person[] {
  return people.filter((person, at) => people.findIndex((other) => other.fingerprint === person.fingerprint) === at);
}

function names(people: Person[]): string {
  return people.map(({ name }) => name).join(', ');
}
