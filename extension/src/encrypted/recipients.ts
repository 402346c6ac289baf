import { SealError } from '../errors';
import { isDefaultRecipient, keyChoice, type Keys } from '../keys/keys';
import { choose, pickMany } from '../ui/dialogs';

export interface Wishes {
  /** The fingerprints to begin with, beside the default recipient. */
  present?: string[];
  /** Whether the message takes the place of the only other copy. */
  replaces?: boolean;
}

/** Asks only if there is a choice. */
export async function pickRecipients(
  keys: Keys,
  what: string,
  { present = [], replaces }: Wishes = {},
): Promise<string[]> {
  const fallback = await keys.defaultRecipient();
  const usable = (await keys.list()).filter((key) => key.problem === null);
  const choices = usable.map((key) => ({
    ...keyChoice(key),
    picked: isDefaultRecipient(key) || key.fingerprint === fallback,
    value: key.fingerprint,
  }));
  if (!choices.some(({ picked }) => picked)) choices.unshift({ label: fallback, picked: true, value: fallback });
  for (const choice of choices) choice.picked ||= present.includes(choice.value);
  const recipients = choices.length === 1 ? [fallback] : await pickMany(`Encrypt ${what} for whom?`, choices);
  if (recipients.length === 0) throw SealError.failed(`${what} was not encrypted, because nobody was chosen`);
  if (replaces && !usable.some((key) => key.secret && recipients.includes(key.fingerprint))) {
    await choose('You are not among the readers.', `You will not be able to read ${what} again.`, 'Encrypt');
  }
  return recipients;
}
