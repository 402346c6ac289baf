// Where the values of a file are. A line is hidden whole unless it clearly starts with a name.

interface Syntax {
  /** From the start of a line to the sign after a name. Its first group is what stands before the name. */
  name: RegExp;
  /** Lines, and values, that hold only punctuation or a heading. */
  structure: RegExp;
  /** Whether deeper lines continue a value. */
  folds: boolean;
}

const BRACKETS = /^[\s{}[\],]*$/;
const ASSIGNMENT = /^(\s*(?:export\s+)?)(["']?)[A-Za-z_][\w.-]{0,63}\2\s*=/;
const SECTIONS = /^(?:[\s{}[\],]*|\[\[?[A-Za-z][\w. -]{0,63}\]\]?\s*)$/;

const DOTENV: Syntax = { name: ASSIGNMENT, structure: /^\s*$/, folds: false };
const SYNTAXES: [RegExp, Syntax][] = [
  [/\.jsonc?(\.|$)/, { name: /^([\s{]*)"[\w.$@/ -]{1,64}"\s*:/, structure: BRACKETS, folds: false }],
  [
    /\.ya?ml(\.|$)|kubeconfig/,
    {
      name: /^(\s*(?:-\s+)*)(["']?)[A-Za-z_][\w./-]{0,63}\2:(?=\s|$)/,
      structure: /^(?:\s*|---\s*)$/,
      folds: true,
    },
  ],
  [/\.(toml|tfvars)(\.|$)/, { name: ASSIGNMENT, structure: SECTIONS, folds: false }],
  [/\.(ini|cfg|cnf|pypirc)(\.|$)|^credentials$/, { name: ASSIGNMENT, structure: SECTIONS, folds: true }],
  [/\.npmrc$/, { ...DOTENV, name: /^(\s*)@?[\w./:-]{1,100}\s*=/ }],
  [/\.properties(\.|$)/, DOTENV],
];

export function isDotenv(fileName: string): boolean {
  return /\.env(rc)?([._-]|$)/i.test(fileName);
}

/** For each line, the column from which it is to be hidden. A file that holds no settings is hidden whole. */
export function hiddenFrom(fileName: string, lines: string[]): number[] {
  const syntax =
    SYNTAXES.find(([names]) => names.test(fileName.toLowerCase()))?.[1] ?? (isDotenv(fileName) ? DOTENV : undefined);
  if (!syntax) return lines.map(() => 0);
  let isLast: ((line: string) => boolean) | undefined;
  let foldedBelow = Infinity;
  return lines.map((line) => {
    const indent = line.length - line.trimStart().length;
    if (isLast) {
      if (isLast(line)) isLast = undefined;
      return indent;
    }
    if (indent > foldedBelow || indent === line.length || /^\s*[#;]/.test(line)) return indent;
    foldedBelow = Infinity;
    if (syntax.structure.test(line)) return line.length;

    const [start = '', before = ''] = syntax.name.exec(line) ?? [];
    const value = line.slice(start.length).trimStart();
    // The last line of base 64 text reads as a name with no value.
    const isPadding =
      start.endsWith('=') &&
      /^=*["']?\s*$/.test(value) &&
      !(value === '' && /^([A-Z]{1,8}|[A-Z]+(_[A-Z\d]+)+)=$/.test(start.trim()));
    if (start !== '' && !isPadding && (value === '' || (syntax.structure !== DOTENV.structure && BRACKETS.test(value))))
      return line.length;
    isLast = endOf(value);
    if (syntax.folds) foldedBelow = start === '' ? indent : before.length;
    return start === '' || isPadding ? indent : line.length - value.length;
  });
}

/** For a value that goes on after its first line: what tells its last. */
function endOf(value: string): ((line: string) => boolean) | undefined {
  const quote = /^("""|'''|["'`])/.exec(value)?.[1];
  const closes = (text: string): boolean =>
    quote !== undefined && (quote.startsWith("'") ? text : text.replace(/\\./g, '')).includes(quote);
  if (quote !== undefined && !closes(value.slice(quote.length))) return closes;
  if (value.includes('-----BEGIN') && !value.includes('-----END')) return (line) => line.includes('-----END');
  const tag = /<<-?\s*["']?(\w+)/.exec(value)?.[1];
  if (tag !== undefined) return (line) => line.trim() === tag;
  return value.endsWith('\\') ? (line) => !line.endsWith('\\') : undefined;
}
