// Commands that change who is in a group.

import * as vscode from 'vscode';
import type { Group, Member, Person, Removal, Status } from '../binary/reports';
import { SealError } from '../errors';
import type { Exposures } from '../exposed/exposures';
import type { Commands, Services } from '../services';
import { choose, command, notify, pick, pickFile, pickUnlessSole } from '../ui/dialogs';
import { count } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import { distinct, inputName, nameArguments, type NewKey, personChoice, pickKey, pickRole } from './newcomers';
import { isNode } from './nodes';
import type { Repository } from './repository';
import { freshStatus, targetGroup, targetRepository } from './targets';

export function memberCommands(services: Services, exposures: Exposures): Commands {
  const { repositories } = services;

  async function addMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const status = await freshStatus(repository);
    const group = await targetGroup(status, target, 'Add a member to which group?');
    const title = `Add whom to group ${group}?`;
    const members = status.groups.find(({ name }) => name === group)?.members ?? [];
    const key: NewKey =
      isNode(target) && target.kind === 'request'
        ? { who: target.person.fingerprint }
        : await pickKey(services, title, status, { known: everyone(status), members });
    const { who, input, keys = [] } = key;
    const name = await nameArguments(title, key);
    if (keys.some(({ kind }) => kind !== 'openpgp') && status.format === 1) {
      await choose(
        'SSH and age keys need a newer log.',
        `${repository.name} has a log in format 1.`,
        'Upgrade the Log',
      );
      await command('upgrade', repository.uriOf(''))();
      if ((await freshStatus(repository)).format === 1) return;
    }
    // An age key cannot sign, and a log in format 1 has only admins.
    const hasChoice =
      repository.status?.format !== 1 && !who.startsWith('age1') && !keys.some(({ kind }) => kind === 'age');
    const args = [`--group=${group}`, ...(hasChoice ? [`--role=${await pickRole('What may they do?')}`] : []), ...name];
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
    const status = await freshStatus(repository);
    const { groups } = status;
    const row = isNode(target) && target.kind === 'member' ? target : undefined;
    const person = await targetMember(target, 'Remove whom?', everyone(status));
    const theirs = groups.filter(({ members }) =>
      members.some(({ fingerprint }) => fingerprint === person.fingerprint),
    );
    const only = row && theirs.length > 1 ? [`Remove from ${row.group.name} Only`] : [];
    const all = theirs.length > 1 ? 'Remove from All Groups' : 'Remove';
    const detail = [
      `${person.fingerprint}\nGroups: ${theirs.map(({ name }) => name).join(', ')}`,
      'The files are sealed again under a new key. They can still read the versions that are committed now, and the older ones.',
    ];
    const answer = await choose(`Remove ${person.name}?`, detail.join('\n\n'), all, ...only);
    const scope = row && answer !== all ? [`--group=${row.group.name}`] : [];
    const args = [...scope, '--', person.fingerprint];
    const operation = { title: `Remove ${person.name}`, agree: 'Remove' };
    const report = await change(services, repository, 'member remove', args, operation);
    await announceRemoval(repository, `Removed ${report.name} from ${report.groups.join(', ')}.`, report);
  }

  async function replaceKey(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const status = await freshStatus(repository);
    const members = everyone(status);
    const { name, fingerprint } = await targetMember(target, 'Replace whose key?', members);
    const { who, input } = await pickKey(services, `Which is the new key of ${name}?`, status, { known: [], members });
    const operation = { title: `Replace the key of ${name}`, agree: 'Replace Key', input };
    const { removal } = await change(services, repository, 'member replace', ['--', fingerprint, who], operation);
    if (removal) await announceRemoval(repository, `Replaced the key of ${name}.`, removal);
  }

  async function renameMember(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const member = await targetMember(target, 'Rename whom?', everyone(await freshStatus(repository)));
    if (member.kind === 'openpgp') {
      throw SealError.failed(`the name of ${member.name} is in their certificate`, 'only they can change it');
    }
    const operation = { title: `Rename ${member.name}`, agree: 'Rename' };
    const args = [`--name=${await inputName(operation.title, member.name)}`, '--', member.fingerprint];
    const { name } = await change(services, repository, 'member update', args, operation);
    notify('info', `${member.name} is now ${name}. ${COMMIT_NEXT}`);
  }

  /** Leads to the secrets that the removed key could read. */
  async function announceRemoval(repository: Repository, done: string, report: Removal): Promise<void> {
    const left = await exposures.search(repository).then(
      ({ length }) => length,
      () => undefined,
    );
    const files = `the ${count(report.could_read.length, 'file')} that they could read`;
    const notes = [
      `${done} ${COMMIT_NEXT}`,
      left === undefined ? `Change the secrets in ${files}.` : `${count(left, 'secret')} to change, in ${files}.`,
      ...report.awaiting_rotation.map((group) => `A remaining admin must rotate the key of ${group}.`),
      ...(report.added_by_them.length > 0 ? [`They added ${names(report.added_by_them)}, who can still read.`] : []),
    ];
    const content = report.could_read.map((file) => `${file}\n`).join('');
    notify('warning', notes.join(' '), {
      ...(left === 0 ? {} : { 'Show Secrets to Change': command('showExposed', repository.uriOf('')) }),
      'List Files': async () => vscode.window.showTextDocument(await vscode.workspace.openTextDocument({ content })),
    });
  }

  return { addMember, declineRequest, changeRole, updateMember, removeMember, replaceKey, renameMember };
}

function everyone({ groups }: Status): Member[] {
  return distinct(groups.flatMap(({ members }) => members));
}

async function targetMember(target: unknown, title: string, members: Member[]): Promise<Member> {
  return isNode(target) && target.kind === 'member' ? target.member : pick(title, members.map(personChoice));
}

function names(people: Person[]): string {
  return people.map(({ name }) => name).join(', ');
}
