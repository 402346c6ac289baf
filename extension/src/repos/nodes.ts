import type { ExposedSetting, Group, Member, Person, SealedFile } from '../binary/reports';
import { Repository } from './repository';

/** A row of the view. Inline actions receive it as their argument. */
export type Node = { repository: Repository } & (
  | { kind: 'repository' }
  | { kind: 'group'; group: Group }
  | { kind: 'member'; group: Group; member: Member }
  | { kind: 'requests' }
  | { kind: 'request'; person: Person }
  | { kind: 'secrets' }
  | { kind: 'secret'; setting: ExposedSetting }
  | { kind: 'files' }
  | { kind: 'file'; file: SealedFile }
);

export function isNode(value: unknown): value is Node {
  return typeof value === 'object' && value !== null && 'repository' in value && value.repository instanceof Repository;
}
