// Commands that make an encrypted file, or a plaintext copy of one.

import { existsSync, statSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import * as os from 'node:os';
import * as vscode from 'vscode';
import { answered, SealError } from '../errors';
import { clickedFiles, clickedOrActiveFiles, requireNoFolders } from '../repos/targets';
import type { Commands, Services } from '../services';
import { hasEncryptedName, innerName, settings } from '../settings';
import { choose, notify, pickFile } from '../ui/dialogs';
import { closeTabs, sameUri, urisOf } from '../ui/tabs';
import { few } from '../ui/text';
import { baseName, plaintextOf } from '../uris';
import { readStored } from '../documents/disk';
import { recipientArguments, wantsArmor } from './messages';
import type { Opener } from '../documents/opener';
import { pickRecipients } from './recipients';
import { describeSignature } from './signatures';
import { requireSaved, unsavedDocument } from '../documents/unsaved';

export function encryptedFileCommands({ keys, operations }: Services, opener: Opener): Commands {
  async function encryptFile(target: unknown, more: unknown[]): Promise<void> {
    const files = await sourceFiles(target, more, 'Encrypt which file?');
    const recipients = await pickRecipients(keys, few(files.map(baseName)));
    const done: { file: vscode.Uri; version: string; output: vscode.Uri }[] = [];
    try {
      for (const file of files) {
        const output = withEncryptedName(file);
        const args = [...recipientArguments(recipients, wantsArmor(output)), ...(await outputArguments(output))];
        const original = await readStored(file.fsPath);
        if (!original) throw SealError.failed(`${file.fsPath} is gone`);
        await operations.run('encrypt', args, { title: `Encrypt ${baseName(file)}`, input: original.content });
        done.push({ file, version: original.version, output });
      }
    } finally {
      const [written, originals] = [done.map(({ output }) => baseName(output)), done.map(({ file }) => baseName(file))];
      if (done.length > 0) {
        notify('info', `Wrote ${few(written)}. The plaintext, ${few(originals)}, is still on disk.`, {
          'Delete Plaintext': async () => {
            for (const { file, version, output } of done) await deletePlaintext(file, version, output);
          },
        });
      }
    }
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

  async function decryptFile(target: unknown, more: unknown[]): Promise<void> {
    const files = await sourceFiles(target, more, 'Decrypt which file?');
    const [names, copies] = [few(files.map(baseName)), few(files.map(withPlainName).map(baseName))];
    const detail = `${copies} will not be encrypted. To read or edit ${names}, just open it.`;
    await choose(`Write the plaintext of ${names} to disk?`, detail, 'Decrypt');
    for (const file of files) {
      const [output, name] = [withPlainName(file), baseName(file)];
      const args = [...(await outputArguments(output)), '--', file.fsPath];
      const { signatures } = await operations.run('decrypt', args, { title: `Decrypt ${name}`, holder: { name } });
      notify('info', [`Wrote ${baseName(output)}, in plaintext.`, ...signatures.map(describeSignature)].join(' '));
    }
  }

  async function newEncryptedFile(target: unknown, more: unknown[]): Promise<void> {
    const recipients = await keys.readersOfNewFile();
    const clicked = clickedFiles(target, more).map((each) => (isFile(each) ? vscode.Uri.joinPath(each, '..') : each));
    const fallback = vscode.workspace.workspaceFolders?.[0]?.uri ?? vscode.Uri.file(os.homedir());
    for (const folder of clicked.length > 0 ? new Map(clicked.map((each) => [each.path, each])).values() : [fallback]) {
      const defaultUri = withEncryptedName(vscode.Uri.joinPath(folder, 'notes.md'));
      const chosen = answered(await vscode.window.showSaveDialog({ title: 'New Encrypted File', defaultUri }));
      const file = hasEncryptedName(chosen) ? chosen : withEncryptedName(chosen);
      if (existsSync(file.fsPath)) throw SealError.failed(`${baseName(file)} exists already`, 'choose another name');
      const args = [...recipientArguments(recipients, wantsArmor(file)), '-o', file.fsPath];
      await operations.run('encrypt', args, { title: `Create ${baseName(file)}` });
      await opener.open(file);
    }
  }

  return { encryptFile, decryptFile, newEncryptedFile };
}

function withEncryptedName(file: vscode.Uri): vscode.Uri {
  return file.with({ path: file.path + (settings.fileExtensions()[0] ?? '.gpg') });
}

function withPlainName(file: vscode.Uri): vscode.Uri {
  const inner = innerName(file.path);
  return file.with({ path: inner === undefined || inner.endsWith('/') ? `${file.path}.decrypted` : inner });
}

function isFile(place: vscode.Uri): boolean {
  return statSync(place.fsPath, { throwIfNoEntry: false })?.isFile() ?? false;
}

/** The files to work on, with their editors' edits saved. */
async function sourceFiles(target: unknown, more: unknown[], title: string): Promise<vscode.Uri[]> {
  const given = clickedOrActiveFiles(target, more);
  const files = requireNoFolders(given.length > 0 ? given : [await pickFile(title)]);
  for (const file of files) await requireSaved(file);
  return files;
}

async function outputArguments(output: vscode.Uri): Promise<string[]> {
  if (!existsSync(output.fsPath)) return ['-o', output.fsPath];
  await choose(`${baseName(output)} exists already.`, 'What it holds now will be lost.', 'Replace');
  return ['--force', '-o', output.fsPath];
}
