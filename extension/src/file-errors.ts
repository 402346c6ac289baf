import * as vscode from 'vscode';
import { explain, hasCode, systemCode } from './errors';
import { inBackground, showFailure } from './ui/dialogs';
import { closeTabs, hasTab, isLoaded, shows, urisOf } from './ui/tabs';
import { withoutLinks } from './ui/text';

/** Gives an action's errors the types that VS Code documents for a file system. */
export async function withFileErrors<T>(uri: vscode.Uri, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    throw toFileError(error, uri);
  }
}

/** For reading. In place of the reason, the editor that waits for the content would show "an unexpected error". */
export function explainedInPlaceOfEditor<T>(uri: vscode.Uri, reading: Promise<T>): Promise<T> {
  return reading.catch((error: unknown) => {
    const isAbsent = toFileError(error, uri).code === 'FileNotFound';
    if (!isAbsent && !isLoaded(uri) && hasTab(uri)) {
      showFailure(error);
      inBackground(() => closeTabs((tab) => shows(uri)(tab) && urisOf(tab).length <= 2));
    }
    throw error;
  });
}

/** Only a file that is really absent may be "not found": VS Code opens those as empty, editable documents. */
function toFileError(error: unknown, uri: vscode.Uri): vscode.FileSystemError {
  if (error instanceof vscode.FileSystemError) return error;
  if (hasCode(error, 'not_found')) return vscode.FileSystemError.FileNotFound(uri);
  const message = withoutLinks(explain(error));
  switch (systemCode(error)) {
    case 'ENOENT':
      return vscode.FileSystemError.FileNotFound(uri);
    case 'EEXIST':
      return vscode.FileSystemError.FileExists(uri);
    case 'ENOTDIR':
      return vscode.FileSystemError.FileNotADirectory(uri);
    case 'EISDIR':
      return vscode.FileSystemError.FileIsADirectory(uri);
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
    case 'locked':
    case 'no_key':
      return vscode.FileSystemError.NoPermissions(message);
    default:
      return vscode.FileSystemError.Unavailable(message);
  }
}
