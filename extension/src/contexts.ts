// Tells the palette, the menus and the view what applies now.

import * as vscode from 'vscode';
import type { Status } from './binary/reports';
import { Owner } from './disposables';
import type { Repositories } from './repos/repositories';
import { canManage, canRead, canUnlock, isMember, welcomeOf } from './repos/standing';
import { clickedFile } from './repos/targets';
import { hasEncryptedName } from './settings';
import { setContext } from './ui/context';
import { activeUri } from './ui/tabs';
import { SCHEMES } from './uris';

export class Contexts extends Owner {
  private readonly values = new Map<string, boolean | string | undefined>();

  constructor(private readonly repositories: Repositories) {
    super();
    const { tabGroups } = vscode.window;
    for (const event of [repositories.onDidChange, tabGroups.onDidChangeTabs, tabGroups.onDidChangeTabGroups]) {
      this.own(event(() => this.update()));
    }
    this.update();
  }

  private update(): void {
    const { repositories } = this;
    const some = (test: (status: Status) => boolean): boolean =>
      repositories.sealed.some(({ status }) => status !== undefined && test(status));
    const file = clickedFile(activeUri());
    const inRepository = file !== undefined && repositories.around(file) !== undefined;
    const values = {
      welcome: welcomeOf(repositories),
      hasRepository: repositories.all.length > 0,
      hasSealedRepository: repositories.sealed.length > 0,
      canInitialise: repositories.all.some(({ isRead, usesSeal }) => isRead && !usesSeal),
      canUnlock: some(canUnlock) || repositories.sealed.some(({ status }) => status === undefined),
      canLock: some(({ state }) => state !== 'locked'),
      canRead: some(canRead),
      hasTeammates: some(({ groups }) => groups.some(({ members }) => members.length > 1)),
      canJoin: some(({ groups }) => !groups.every(isMember)),
      canManage: some(({ groups }) => groups.some(canManage)),
      canDecline: some(({ groups, requests }) => requests.length > 0 && groups.some(canManage)),
      canUpgrade: some(({ groups, format }) => format === 1 && groups.some(canManage)),
      canRepair: some(({ findings }) => findings.length > 0),
      fileIsInRepository: inRepository,
      fileIsSealed: inRepository && repositories.sealedFile(file) !== undefined,
      fileIsEncrypted: file !== undefined && hasEncryptedName(file),
      fileIsDecrypted: activeUri()?.scheme === SCHEMES.decrypted,
    };
    for (const [name, value] of Object.entries(values)) {
      if (this.values.get(name) !== value) setContext(name, value);
      this.values.set(name, value);
    }
  }
}
