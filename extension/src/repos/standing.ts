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

export function canManage(group: Group): boolean {
  return group.unlocked && isAdmin(group);
}

/** Whether a pull has brought a key, or a merge that needed one, and git could not ask for the passphrase. */
export function isBehind({ state, groups, findings }: Status): boolean {
  const waits = findings.some(
    ({ kind, severity }) => severity === 'error' && ['ciphertext', 'unmerged'].includes(kind),
  );
  return state !== 'locked' && (waits || groups.some(({ key_waiting }) => key_waiting));
}

export function canUnlock(status: Status): boolean {
  return status.state !== 'unlocked' || isBehind(status);
}

/** What the view says in place of its rows, if anything. */
export function welcomeOf({ all, sealed }: Repositories): string | undefined {
  const [only, ...others] = sealed;
  if (all.length === 0) return 'noRepository';
  if (!only) return all.every(({ isRead }) => isRead) ? 'notSealed' : undefined;
  if (others.length > 0 || summarise(only).state !== 'locked') return undefined;
  return only.status?.groups.some(isMember) ? 'locked' : 'notMember';
}
