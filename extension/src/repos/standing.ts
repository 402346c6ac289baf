// What the user is in a repository, and so what they can do there.

import type { Group, Status } from '../binary/reports';
import type { Repositories } from './repositories';
import { summarise } from './summary';

export function isMember(group: Group): boolean {
  return group.members.some(({ you }) => you);
}

export function isAdmin(group: Group): boolean {
  return group.members.some(({ you, role }) => you && role === 'admin');
}

/** The names of the groups that the user is in, and that are locked here. */
export function ownLockedGroups(status: Status | undefined): string[] {
  return status?.groups.filter((group) => isMember(group) && !group.unlocked).map(({ name }) => name) ?? [];
}

export function canManage(group: Group): boolean {
  return group.unlocked && isAdmin(group);
}

/** Whether a pull has brought a key, or a merge that needed one, and git could not ask for the passphrase. */
export function lacksNewKey({ state, groups, findings }: Status): boolean {
  const waits = findings.some(
    ({ kind, severity }) => severity === 'error' && ['ciphertext', 'unmerged'].includes(kind),
  );
  return state !== 'locked' && (waits || groups.some(({ key_waiting }) => key_waiting));
}

export function canUnlock(status: Status): boolean {
  return status.state !== 'unlocked' || lacksNewKey(status);
}

/** Whether a member works here without unlocking, on purpose. */
export function staysLocked(status: Status | undefined): boolean {
  return status !== undefined && status.work_tree_locked && status.groups.some(isMember);
}

/** Whether the user can open any sealed file, with the clone's keys or with their own. */
export function canRead({ state, groups }: Status): boolean {
  return state !== 'locked' || groups.some(isMember);
}

/** What the view says in place of its rows, if anything. */
export function welcomeOf({ all, sealed }: Repositories): string | undefined {
  const [only, ...others] = sealed;
  if (all.length === 0) return 'noRepository';
  if (!only) return all.every(({ isRead }) => isRead) ? 'notSealed' : undefined;
  if (others.length > 0 || summarise(only).state !== 'locked' || staysLocked(only.status)) return undefined;
  return only.status?.groups.some(isMember) ? 'locked' : 'notMember';
}
