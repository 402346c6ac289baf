// Commands that change who is in a group.

import * as vscode from 'vscode';
import type { Group, Member, Person } from '../binary/reports';
import { SealError } from '../errors';
import type { Commands, Services } from '../services';
import { choose, command, notify, pick, pickFile, pickUnlessSole } from '../ui/dialogs';
import { count } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import { distinct, personChoice, pickNewcomer, pickRole } from './newcomers';
import { isNode } from './nodes';
import { freshStatus, targetGroup, targetRepository } from './targets';

export function memberCommands(services: Services): Commands {
  const { repositories, keys } = services;

  async function addMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const status = await freshStatus(repository);
    const group = await targetGroup(status, target, 'Add a member to which group?');
    const { who, name, input } =
      isNode(target) && target.kind === 'request'
        ? { who: target.person.fingerprint, name: undefined, input: undefined }
        : await pickNewcomer(keys, status, group);
    if (input && status.format === 1) {
      await choose(
        'SSH and age keys need a newer log.',
        `${repository.name} has a log in format 1.`,
        'Upgrade the Log',
      );
      await command('upgrade', repository.uriOf(''))();
      if ((await freshStatus(repository)).format === 1) return;
    }
    // An age key cannot sign, and a log in format 1 has only admins.
    const hasChoice = repository.status?.format !== 1 && !/^age(1|-)/i.test(input?.toString() ?? who);
    const args = [
      `--group=${group}`,
      ...(hasChoice ? [`--role=${await pickRole('What may they do?')}`] : []),
      ...(name === undefined ? [] : [`--name=${name}`]),
    ];
    const operation = { title: `Add a member to group ${group}`, agree: 'Add Member', input };
    const { added, changed, already_members } = await change(
      services,
      repository,
      'member add',
      [...args, '--', who],
      operation,
    );
    if (added.length > 0) notify('info', `Added ${names(added)} to group ${group}. ${COMMIT_NEXT}`);
    else if (changed.length > 0) notify('info', `${names(changed)} has another role in group ${group}. ${COMMIT_NEXT}`);
    else notify('info', `${names(already_members)} is in group ${group} already.`);
  }

  async function declineRequest(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const { requests } = await freshStatus(repository);
    if (requests.length === 0) throw SealError.failed(`nobody is waiting to join ${repository.name}`);
    const person =
      isNode(target) && target.kind === 'request'
        ? target.person
        : await pick('Decline whom?', requests.map(personChoice));
    const operation = { title: `Decline ${person.name}`, agree: 'Decline' };
    await change(services, repository, 'member decline', ['--', person.fingerprint], operation);
    notify('info', `Declined the request of ${person.name}. ${COMMIT_NEXT}`);
  }

  async function changeRole(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const status = await freshStatus(repository);
    const group = await targetGroup(status, target, 'Change a role in which group?');
    const members = status.groups.find(({ name }) => name === group)?.members ?? [];
    const choices = members.map((member) => ({ ...personChoice(member), description: member.role }));
    const person = isNode(target) && target.kind === 'member' ? target.member : await pick('Whose role?', choices);
    const role = await pickRole(`What may ${person.name} do in group ${group}?`);
    const operation = { title: `Change the role of ${person.name}`, agree: 'Change Role' };
    const args = [`--group=${group}`, '--', person.fingerprint, role];
    const { changed } = await change(services, repository, 'member role', args, operation);
    const outcome = changed.length > 0 ? `now. ${COMMIT_NEXT}` : 'already.';
    notify('info', `${person.name} is ${role === 'admin' ? 'an admin' : 'a user'} of group ${group} ${outcome}`);
  }

  /** For a member whose certificate has been renewed, or who lacks a key. */
  async function updateMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const needsRenewal = (member: Member): boolean => member.problem !== null || member.expires_soon;
    const inNeed = ({ members }: Group): Member[] =>
      members.filter((each) => needsRenewal(each) || !each.has_current_key);
    const members = distinct((await freshStatus(repository)).groups.flatMap(inNeed));
    if (members.length === 0) throw SealError.failed(`no member of ${repository.name} needs an update`);
    const member = await pickUnlessSole('Update whom?', members.map(personChoice));
    const isFileNeeded = needsRenewal(member) && !member.you;
    const who = isFileNeeded ? (await pickFile('Choose their renewed certificate')).fsPath : member.fingerprint;
    const operation = { title: `Update ${member.name}`, agree: 'Update' };
    const { name } = await change(services, repository, 'member update', ['--', who], operation);
    notify('info', `Updated ${name}. ${COMMIT_NEXT}`);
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

  return { addMember, declineRequest, changeRole, updateMember, removeMember };
}

function names(people: Person[]): string {
  return people.map(({ name }) => name).join(', ');
}
