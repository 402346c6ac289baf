// The words for a repository's state and a file's, shared by the status bar, the view and the badges.

import type { SealedFile } from '../binary/reports';
import { explain } from '../errors';
import { count } from '../ui/text';
import type { Repository } from './repository';

export interface Summary {
  state: 'locked' | 'unlocked' | 'partly unlocked' | 'needs attention';
  icon: string;
  detail: string;
}

export function summarise({ status, failure }: Repository): Summary {
  const attention = (detail: string): Summary => ({ state: 'needs attention', icon: 'warning', detail });
  if (!status) return attention(explain(failure));
  // A fresh clone lacks the config and hooks that unlocking installs.
  const errors = status.findings.filter(
    (finding) => finding.severity === 'error' && !(status.state === 'locked' && finding.fixable),
  );
  if (errors.length > 0) return attention(`${count(errors.length, 'error')}. See Problems.`);
  const exposed = status.files.filter(isExposed).length;
  if (exposed > 0) return attention(`Git would store ${count(exposed, 'file')} in plaintext.`);
  const files = count(status.files.length, 'sealed file');
  if (status.state === 'locked') return { state: 'locked', icon: 'lock', detail: `${files}, ciphertext on disk.` };
  const state = status.state === 'unlocked' ? 'unlocked' : 'partly unlocked';
  return { state, icon: 'unlock', detail: `${files}.` };
}

const FAULTS: Partial<Record<string, string>> = {
  plaintext: 'plaintext in the index',
  damaged: 'damaged',
  unknown_key: 'under an unknown key',
  other_group: 'sealed for another group',
};

const NOTES: Partial<Record<string, string>> = {
  old_key: 'under an old key',
  untracked: 'not staged yet',
  conflicted: 'in conflict',
  git_crypt: 'still under git-crypt',
};

function isExposed(file: SealedFile): boolean {
  return !file.filtered && file.work_tree === 'plaintext';
}

export function faultOf(file: SealedFile): string | undefined {
  return isExposed(file) ? 'NOT sealed: git runs no filter on it' : FAULTS[file.stored];
}

export function noteOn(file: SealedFile): string | undefined {
  return faultOf(file) ?? (file.work_tree === 'ciphertext' ? 'locked' : NOTES[file.stored]);
}
