// Commands that make an encrypted file, or a plaintext copy of one.

import { existsSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as vscode from 'vscode';
import { answered, SealError } from '../errors';
import { isDefaultRecipient, keyChoice } from '../keys/keys';
import { clickedFile } from '../repos/targets';
import type { Commands, Services } from '../services';
import { hasEncryptedName, innerName, settings } from '../settings';
import { choose, notify, pickFile, pickMany } from '../ui/dialogs';
import { activeUri, closeTabs, openDocuments, sameUri, urisOf } from '../ui/tabs';
import { baseName, plaintextOf } from '../uris';
import { readStored } from './disk';
import { recipientArguments } from './messages';
import type { Opener } from './opener';

export function encryptedFileCommands({ keys, operations }: Services, opener: Opener): Commands {
  async function pickRecipients(name: string): Promise<string[]> {
    const fallback = await keys.defaultRecipient();
    const usable = (await keys.list()).filter((key) => key.problem === null);
    const choices = usable.map((key) => ({
      ...keyChoice(key),
      picked: isDefaultRecipient(key) || key.fingerprint === fallback,
      value: key.fingerprint,
    }));
    if (!choices.some(({ picked }) => picked)) choices.unshift({ label: fallback, picked: true, value: fallback });
    const recipients = choices.length === 1 ? [fallback] : await pickMany(`Encrypt ${name} for whom?`, choices);
    if (recipients.length === 0) throw SealError.failed(`${name} was not encrypted, because nobody was chosen`);
    return recipients;
  }

  async function encryptFile(target: unknown): Promise<void> {
    const file = await sourceFile(target, 'Encrypt which file?');
    const output = withEncryptedName(file);
    const recipients = await pickRecipients(baseName(file));
    const args = [...recipientArguments(recipients, output), ...(await outputArguments(output))];
    const original = await readStored(file.fsPath);
    if (!original) throw SealError.failed(`${file.fsPath} is gone`);
    await operations.run('encrypt', args, { title: `Encrypt ${baseName(file)}`, input: original.content });
    notify('info', `Wrote ${baseName(output)}. The plaintext, ${baseName(file)}, is still on disk.`, {
      'Delete Plaintext': () => deletePlaintext(file, original.version, output),
    });
  }

  async function deletePlaintext(file: vscode.Uri, version: string, encrypted: vscode.Uri): Promise<void> {
    if (unsavedDocument(file) || (await readStored(file.fsPath))?.version !== version) {
      throw SealError.failed(`${baseName(file)} has changed since it was encrypted, so it stays`, 'encrypt it again');
    }
    // Proves that the user can get the content back.
    const [recovered, plaintext] = [
      await vscode.workspace.fs.readFile(plaintextOf(encrypted)),
      await fs.readFile(file.fsPath),
    ];
    if (!plaintext.equals(recovered)) {
      throw SealError.failed(`${baseName(encrypted)} no longer holds the same content, so ${baseName(file)} stays`);
    }
    await closeTabs((tab) => sameUri(urisOf(tab)[0], file));
    await fs.rm(file.fsPath);
  }

  async function decryptFile(target: unknown): Promise<void> {
    const file = await sourceFile(target, 'Decrypt which file?');
    const inner = innerName(file.path);
    const output = file.with({ path: inner === undefined || inner.endsWith('/') ? `${file.path}.decrypted` : inner });
    const detail = `${baseName(output)} will not be encrypted. To read or edit ${baseName(file)}, just open it.`;
    await choose(`Write the plaintext of ${baseName(file)} to disk?`, detail, 'Decrypt');
    const args = [...(await outputArguments(output)), '--', file.fsPath];
    await operations.run('decrypt', args, { title: `Decrypt ${baseName(file)}`, holder: { name: baseName(file) } });
    notify('info', `Wrote ${baseName(output)}, in plaintext.`);
  }

  async function newEncryptedFile(target: unknown): Promise<void> {
    const recipient = await keys.defaultRecipient();
    const folder = clickedFile(target) ?? vscode.workspace.workspaceFolders?.[0]?.uri ?? vscode.Uri.file(os.homedir());
    const defaultUri = withEncryptedName(vscode.Uri.joinPath(folder, 'notes.md'));
    const chosen = answered(await vscode.window.showSaveDialog({ title: 'New Encrypted File', defaultUri }));
    const file = hasEncryptedName(chosen) ? chosen : withEncryptedName(chosen);
    if (existsSync(file.fsPath)) throw SealError.failed(`${baseName(file)} exists already`, 'choose another name');
    const args = [...recipientArguments([recipient], file), '-o', file.fsPath];
    await operations.run('encrypt', args, { title: `Create ${baseName(file)}` });
    await opener.open(file);
  }

  return { encryptFile, decryptFile, newEncryptedFile };
}

function withEncryptedName(file: vscode.Uri): vscode.Uri {
  return file.with({ path: file.path + (settings.fileExtensions()[0] ?? '.gpg') });
}

function unsavedDocument(file: vscode.Uri): vscode.TextDocument | vscode.NotebookDocument | undefined {
  return openDocuments().find(({ uri, isDirty }) => isDirty && sameUri(clickedFile(uri), file));
}

/** The file to work on, with its editor's edits saved. */
async function sourceFile(target: unknown, title: string): Promise<vscode.Uri> {
  const file = clickedFile(target) ?? clickedFile(activeUri()) ?? (await pickFile(title));
  if (!(await fs.stat(file.fsPath)).isFile())
    throw SealError.failed(`${baseName(file)} is not a file`, 'choose a file');
  const unsaved = unsavedDocument(file);
  if (unsaved) {
    await choose(`${baseName(file)} has unsaved edits.`, 'They have to be saved first.', 'Save');
    if (!(await unsaved.save())) throw SealError.failed(`${baseName(file)} could not be saved`);
  }
  return file;
}

async function outputArguments(output: vscode.Uri): Promise<string[]> {
  if (!existsSync(output.fsPath)) return ['-o', output.fsPath];
  await choose(`${baseName(output)} exists already.`, 'What it holds now will be lost.', 'Replace');
  return ['--force', '-o', output.fsPath];
}
