// Tells of those who have asked to join, or have been added, since this clone was last seen.

import pLimit from 'p-limit';
import type * as vscode from 'vscode';
import type { Group, Member, Status } from '../binary/reports';
import { Owner } from '../disposables';
import type { Services } from '../services';
import { command, inBackground, notify } from '../ui/dialogs';
import { few } from '../ui/text';
import type { Node } from './nodes';
import type { Repository } from './repository';
import { canManage } from './standing';

interface Seen {
  /** The log that this is about. */
  root: string;
  members: string[];
  requests: string[];
}

interface Seat {
  group: Group;
  member: Member;
}

const nameOf = ({ group, member }: Seat): string => `${group.name} ${member.fingerprint}`;

export class News extends Owner {
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly services: Services,
    private readonly memory: vscode.Memento,
  ) {
    super();
    const consider = (repository: Repository): void => inBackground(() => this.inTurn(() => this.consider(repository)));
    this.own(services.repositories.onDidChange(consider));
  }

  private async consider(repository: Repository): Promise<void> {
    const { status } = repository;
    if (!status) return;
    const key = `seen:${repository.root}`;
    const seats = status.groups.flatMap((group) => group.members.map((member) => ({ group, member })));
    // A request is news only to someone who can answer it.
    const requests = status.groups.some(canManage) ? status.requests : [];
    const now = { root: status.root, members: seats.map(nameOf), requests: requests.map((each) => each.fingerprint) };
    const stored = this.memory.get<Seen>(key);
    if (JSON.stringify(stored) === JSON.stringify(now)) return;
    const before = stored?.root === status.root ? stored : { ...now, requests: [] as string[] };

    const asking = requests.filter(({ fingerprint }) => !before.requests.includes(fingerprint));
    const [first, ...others] = asking;
    if (first) {
      const node: Node = { kind: 'request', repository, person: first };
      const message = `${few(asking.map(({ name }) => name))} asked to join ${repository.name}.`;
      const one = { 'Add Member': command('addMember', node), Decline: command('declineRequest', node) };
      notify('info', message, others.length > 0 ? { 'Show Requests': command('view.focus') } : one);
    }
    await this.announce(
      repository,
      status,
      seats.filter((seat) => !before.members.includes(nameOf(seat))),
    );
    await this.memory.update(key, now);
  }

  private async announce(repository: Repository, status: Status, added: Seat[]): Promise<void> {
    if (added.length === 0) return;
    const { records } = await this.services.binary.report('log', [], { cwd: repository.root });
    const mine = status.groups.flatMap(({ members }) => members.filter(({ you }) => you).map((me) => me.fingerprint));
    const here = repository.uriOf('');
    const lines: string[] = [];
    for (const { group, member } of added) {
      const author = records.find(
        (record) =>
          record.group === group.name &&
          record.verdict === 'valid' &&
          ['init', 'create-group', 'add'].includes(record.action) &&
          record.people.some(({ fingerprint }) => fingerprint === member.fingerprint),
      )?.author;
      if (author && mine.includes(author.fingerprint)) continue;
      const by = author?.name ?? 'Someone';
      if (member.you && !group.unlocked) {
        const unlock = command('unlock', { kind: 'group', repository, group } satisfies Node);
        // A clone that is wholly locked may be so on purpose, or may not trust this log yet.
        if (status.state !== 'locked') inBackground(unlock);
        notify(
          'info',
          `${by} added you to group ${group.name} of ${repository.name}.`,
          status.state === 'locked' ? { Unlock: unlock } : {},
        );
      } else if (author?.fingerprint === member.fingerprint) {
        lines.push(`${by} created group ${group.name}`);
      } else {
        lines.push(`${by} added ${member.name} (${member.fingerprint}) to group ${group.name}`);
      }
    }
    if (lines.length > 0) {
      notify('warning', `In ${repository.name}, ${few(lines)}.`, { 'Show Access Log': command('showAccessLog', here) });
    }
  }
}
