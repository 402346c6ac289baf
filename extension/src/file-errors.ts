import * as vscode from 'vscode';
import { explain, hasCode, systemCode } from './errors';
import { withoutLinks } from './ui/text';

/** Only a file that is really absent may be "not found": VS Code opens those as empty, editable documents. */
export function toFileError(error: unknown, uri: vscode.Uri): vscode.FileSystemError {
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
