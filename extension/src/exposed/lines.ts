// The line of a setting, by the name that `git seal exposed` gives it. It goes by names and indentation, not by a parser.

/** Counts from 0. Where a part of the name is not found, the line of the part before it. */
export function lineOf(lines: string[], name: string): number {
  const [, documentNumber = '1', path = name] = /^\(document (\d+)\)\.?(.*)/.exec(name) ?? [];
  const starts = lines.flatMap((line, at) => (/^---(\s|$)/.test(line) && hasContent(lines.slice(0, at)) ? [at] : []));
  let block = numbers(
    [0, ...starts][Number(documentNumber) - 1] ?? 0,
    starts[Number(documentNumber) - 1] ?? lines.length,
  );
  let found = block[0] ?? 0;
  for (let steps: string[] = path.match(/\[\d+\]|[^.[]+/g) ?? []; steps.length > 0;) {
    const next = steps[0]?.startsWith('[') ? item(lines, block, steps) : key(lines, block, steps);
    if (!next) break;
    [found, block, steps] = [next.line, next.block, steps.slice(next.taken)];
  }
  return found;
}

interface Step {
  line: number;
  /** The lines of what is inside it. */
  block: number[];
  /** How many parts of the name it has used. */
  taken: number;
}

function numbers(from: number, to: number): number[] {
  return Array.from({ length: to - from }, (_, at) => from + at);
}

function hasContent(lines: string[]): boolean {
  return lines.some((line) => !/^\s*(#|$)/.test(line));
}

/** A dash counts as indentation, so that the first key of a list's item stands level with the others. */
function depth(line = ''): number {
  return /^\s*(#|$)/.test(line) ? Infinity : (/^(\s|- )*/.exec(line)?.[0].length ?? 0);
}

/** A key may have dots of its own, so the longest that is found counts. */
function key(lines: string[], block: number[], steps: string[]): Step | undefined {
  for (let taken = steps.length; taken > 0; taken--) {
    const name = steps
      .slice(0, taken)
      .join('.')
      .replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
    const [setting, section] = [new RegExp(`(^|[\\s{,])(["']?)${name}\\2\\s*[:=]`), new RegExp(`^\\s*\\[+${name}\\]`)];
    const heading = block.find((at) => section.test(lines[at] ?? ''));
    if (heading !== undefined)
      return { line: heading, taken, block: until(block, heading, (at) => /^\s*\[/.test(lines[at] ?? '')) };
    const matches = block.filter((at) => depth(lines[at]) < Infinity && setting.test(lines[at] ?? ''));
    const least = Math.min(...matches.map((at) => depth(lines[at])));
    // Of two dotenv lines for a name, the later one counts.
    const line = matches.findLast((at) => depth(lines[at]) === least);
    if (line !== undefined) return { line, taken, block: until(block, line, (at) => depth(lines[at]) <= least) };
  }
  return undefined;
}

function item(lines: string[], block: number[], [index = '']: string[]): Step | undefined {
  const candidates = block.filter((at) => /^\s*(- |\{)/.test(lines[at] ?? ''));
  const least = Math.min(...candidates.map((at) => depth(lines[at])));
  const starts = candidates.filter((at) => depth(lines[at]) === least);
  const line = starts[Number(index.slice(1, -1))];
  return line === undefined
    ? undefined
    : { line, taken: 1, block: [line, ...until(block, line, (at) => starts.includes(at))] };
}

/** The lines of a block after one, up to the first that ends it. */
function until(block: number[], after: number, ends: (at: number) => boolean): number[] {
  const rest = block.filter((at) => at > after);
  const end = rest.findIndex(ends);
  return end < 0 ? rest : rest.slice(0, end);
}
