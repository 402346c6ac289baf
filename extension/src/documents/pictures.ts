// Shows a decrypted picture. VS Code's own viewer would load it through a cache that is on disk.

import * as path from 'node:path';
import * as vscode from 'vscode';
import { innerName } from '../settings';
import type { Place } from '../ui/tabs';
import { baseName } from '../uris';

const TYPES = ['png', 'jpeg', 'gif', 'webp', 'bmp', 'avif'];

/** Undefined for a name that is no picture's. */
export function pictureType(uri: vscode.Uri): string | undefined {
  const ending = path.posix.extname(innerName(uri.path) ?? uri.path).slice(1);
  return TYPES.find((type) => type === ending.toLowerCase().replace('jpg', 'jpeg'));
}

export async function showPicture(uri: vscode.Uri, type: string, place: Place): Promise<void> {
  const data = Buffer.from(await vscode.workspace.fs.readFile(uri)).toString('base64');
  const { viewColumn = vscode.ViewColumn.Active, preserveFocus } = place;
  const panel = vscode.window.createWebviewPanel('gitSeal.picture', baseName(uri), { viewColumn, preserveFocus });
  panel.webview.html = `<!DOCTYPE html>
    <meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
    <img alt="This picture cannot be shown." style="display: block; margin: 1em auto" src="data:image/${type};base64,${data}">`;
}
