// What the findings of a status say about the user's own position.

import type { Finding, Group, Status } from '../binary/reports';

/** The files in which git has left only our side, for want of a key. */
export function unmergedIn({ findings }: Status): string[] {
  return findings.flatMap(({ kind, severity, path }) => (kind === 'unmerged' && severity === 'error' && path) || []);
}

/** What tells the user that they are out of a group which they were using here. */
export function removalIn(status: Status | undefined): Finding | undefined {
  const isOut = status !== undefined && lostGroups(status).length > 0;
  return isOut ? status.findings.find(({ kind, path }) => kind === 'no_access' && path === null) : undefined;
}

/** The groups that it is about. */
export function lostGroups(status: Status): string[] {
  const isInUse = ({ unlocked }: Group): boolean => unlocked || status.work_tree_locked;
  return status.groups.filter((group) => group.removed && isInUse(group)).map(({ name }) => name);
}

/** That each file of such a group is ciphertext is no fault of its own, and no unlock mends it. */
export function withoutRepeatsOfRemoval<T extends Status>(status: T): T {
  const lost = lostGroups(status);
  const paths = new Set<string | null>(
    status.files.filter(({ group }) => lost.includes(group)).map(({ path }) => path),
  );
  const isRepeat = ({ kind, path }: Finding): boolean =>
    ['ciphertext', 'exposed_key'].includes(kind) && paths.has(path);
  return { ...status, findings: status.findings.filter((finding) => !isRepeat(finding)) };
}
