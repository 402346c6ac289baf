// Encrypting and decrypting the selected text of an editor.

import { isUtf8 } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import * as vscode from 'vscode';
import { Owner } from '../disposables';
import { SealError } from '../errors';
import type { Services } from '../services';
import { notify, pick } from '../ui/dialogs';
import { baseName, SCHEMES, toUri } from '../uris';
import { type Messages, recipientArguments } from './messages';
import { pickRecipients } from './recipients';
import { describeSignature } from './signatures';

interface Selected {
  document: vscode.TextDocument;
  version: number;
  parts: { range: vscode.Range; text: string }[];
}

export class Selections extends Owner implements vscode.TextDocumentContentProvider {
  /** VS Code keeps no backup of a document that cannot be edited. */
  private readonly shown = new Map<string, string>();

  constructor(
    private readonly services: Services,
    private readonly messages: Messages,
  ) {
    super();
    this.own(vscode.workspace.registerTextDocumentContentProvider(SCHEMES.selection, this));
  }

  /** Hands the text over once. */
  provideTextDocumentContent(uri: vscode.Uri): string {
    const text = this.shown.get(uri.toString());
    this.shown.delete(uri.toString());
    return text ?? 'This text was not kept. Decrypt the selection again.\n';
  }

  async encrypt(): Promise<void> {
    const selected = selection();
    const args = recipientArguments(
      await pickRecipients(this.services.keys, 'the selection', { replaces: true }),
      true,
    );
    const armored: string[] = [];
    for (const { text } of selected.parts) {
      const message = (await this.services.binary.bytes('encrypt', args, { input: Buffer.from(text) })).toString();
      // No line break is added, so that decrypting gives back exactly what was there.
      armored.push(text.endsWith('\n') ? message : message.trimEnd());
    }
    await replaceParts(selected, armored);
    notify('info', 'Encrypted the selection. Undo, earlier saves and Local History still have its plaintext.');
  }

  async decrypt(): Promise<void> {
    const selected = selection();
    const [texts, signed, holder] = [[] as string[], [] as string[], { name: 'the selected message' }];
    let isWhole = true;
    for (const { text } of selected.parts) {
      const ciphertext = Buffer.from(text);
      const { kind, amid_text } = await this.messages.inspect(ciphertext);
      if (kind !== 'message') {
        throw SealError.failed('the selection is no encrypted message', 'select it from BEGIN PGP to END PGP');
      }
      isWhole &&= !amid_text;
      const { plaintext, signatures } = await this.messages.open(ciphertext, holder).catch((error: unknown) => {
        throw SealError.during('cannot decrypt the selection', error);
      });
      if (!isUtf8(plaintext)) {
        throw SealError.failed('the message is not UTF-8 text', 'save it in a file of its own, and open that');
      }
      texts.push(Buffer.from(plaintext).toString());
      signed.push(...signatures.map(describeSignature));
    }
    const detail = `Saving ${baseName(selected.document.uri)} then writes the plaintext.`;
    // Replacing would drop whatever else is selected.
    const replaces =
      isWhole &&
      (await pick('Put the plaintext where?', [
        { label: 'Show It', detail: 'In a read-only tab. Nothing is written to disk.', value: false },
        { label: 'Replace the Selection', detail, value: true },
      ]));
    await (replaces ? replaceParts(selected, texts) : this.show(texts.join('\n')));
    if (signed.length > 0) notify('info', signed.join(' '));
  }

  private async show(text: string): Promise<void> {
    const uri = toUri({ kind: 'selection', id: randomUUID() });
    this.shown.set(uri.toString(), text);
    await vscode.window.showTextDocument(uri, { preview: false });
  }
}

function selection(): Selected {
  const editor = vscode.window.activeTextEditor;
  const ranges = editor?.selections.filter(({ isEmpty }) => !isEmpty) ?? [];
  if (!editor || ranges.length === 0) throw SealError.failed('no text is selected', 'select some in an editor');
  const { document } = editor;
  return {
    document,
    version: document.version,
    parts: ranges.map((range) => ({ range, text: document.getText(range) })),
  };
}

async function replaceParts({ document, version, parts }: Selected, texts: string[]): Promise<void> {
  const lineEnd = document.eol === vscode.EndOfLine.CRLF ? '\r\n' : '\n';
  const spans = parts
    .map(({ range, text }, at) => ({
      start: document.offsetAt(range.start),
      end: document.offsetAt(range.end),
      length: (texts[at] ?? text).replace(/\r\n|\r|\n/g, lineEnd).length,
    }))
    .sort((a, b) => a.start - b.start);
  const edit = new vscode.WorkspaceEdit();
  for (const [at, { range, text }] of parts.entries()) edit.replace(document.uri, range, texts[at] ?? text);
  if (document.version !== version || document.isClosed || !(await vscode.workspace.applyEdit(edit))) {
    throw SealError.failed(`${baseName(document.uri)} has changed meanwhile, or is read-only, so it was left as it is`);
  }
  // VS Code would keep the length of what was selected.
  let growth = 0;
  const selections = spans.map(({ start, end, length }) => {
    const from = start + growth;
    growth += length - (end - start);
    return new vscode.Selection(document.positionAt(from), document.positionAt(from + length));
  });
  for (const editor of vscode.window.visibleTextEditors)
    if (editor.document === document) editor.selections = selections;
}
