// Commands about the team as a whole: asking to join it, its groups, their keys and the log.

import * as vscode from 'vscode';
import type { Status } from '../binary/reports';
import type { Commands, Services } from '../services';
import { type Actions, choose, command, input, notify } from '../ui/dialogs';
import { count, few, listing } from '../ui/text';
import { change, COMMIT_NEXT } from './change';
import type { Repository } from './repository';
import { isMember } from './standing';
import { freshStatus, targetGroup, targetRepository } from './targets';

export function teamCommands(services: Services): Commands {
  const { repositories, keys, operations } = services;

  async function join(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    await repository.refresh();
    const { status } = repository;
    if (status?.groups.some(isMember)) {
      adviseMember(repository, status);
      return;
    }
    const args = [`--key=${await keys.forMembership(status?.format === 1 ? [] : ['ssh', 'age'])}`];
    const { request, name, fingerprint } = await change(services, repository, 'join', args, {
      title: 'Request access',
    });
    if (request === null) {
      adviseMember(repository, await freshStatus(repository));
      return;
    }
    const next = `Commit and push it, then tell an admin your fingerprint by some other way: ${fingerprint}`;
    notify('info', `Staged a request for ${name}. ${next}`, copying(fingerprint));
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

  async function createGroup(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const prompt = 'A name of up to 64 letters, digits, - and _. You will be its only member.';
    const validateInput = (value: string): string | undefined =>
      /^[\w-]{1,64}$/.test(value.trim()) ? undefined : prompt;
    const name = (await input({ title: 'git-seal: Create Group', prompt, placeHolder: 'prod', validateInput })).trim();
    const group = await change(services, repository, 'group create', ['--', name], { title: `Create group ${name}` });
    notify('info', `Created group ${name}. Seal This File or Folder gives it files. ${COMMIT_NEXT}`, {
      'Add Member': command('addMember', { kind: 'group', repository, group }),
    });
  }

  async function upgrade(target: unknown): Promise<void> {
    const repository = await targetRepository(repositories, target);
    const operation = { title: `Upgrade the log of ${repository.name}`, agree: 'Upgrade' };
    const { changed, signed } = await change(services, repository, 'upgrade', [], operation);
    const done = `Upgraded the log of ${repository.name}, and signed ${count(signed.length, 'rule')}. ${COMMIT_NEXT}`;
    notify('info', changed ? done : `The log of ${repository.name} is in the newest format already.`);
  }

  return { join, rotate, createGroup, upgrade };
}

/** The log has a member's key, so no request is needed: an admin of the other group adds it from there. */
function adviseMember(repository: Repository, { groups }: Status): void {
  const me = groups.flatMap(({ members }) => members).find(({ you }) => you);
  const asks = groups
    .filter((group) => !isMember(group))
    .map(({ name, members }) => {
      const admins = members.filter(({ role }) => role === 'admin').map((admin) => admin.name);
      return `For group ${name}, ask ${few(admins)} to run git-seal: Add Member and choose you.`;
    });
  const isShut = groups.some((group) => isMember(group) && !group.unlocked);
  const unlock: Actions = isShut ? { Unlock: command('unlock', repository.uriOf('')) } : {};
  if (!me || asks.length === 0) notify('info', `You are a member of ${repository.name} already.`, unlock);
  else
    notify('info', `${asks.join(' ')} Your fingerprint is ${me.fingerprint}`, {
      ...copying(me.fingerprint),
      ...unlock,
    });
}

function copying(fingerprint: string): Actions {
  return { 'Copy Fingerprint': () => vscode.env.clipboard.writeText(fingerprint) };
}
