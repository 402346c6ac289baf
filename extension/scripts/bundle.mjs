import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const project = fileURLToPath(new URL('..', import.meta.url));

/** Bundles the extension into a directory, with the licences of the packages that went into the bundle. */
export async function bundle(destination) {
  const { metafile } = await build({
    absWorkingDir: project,
    entryPoints: ['src/extension.ts'],
    outfile: path.join(destination, 'extension.js'),
    bundle: true,
    platform: 'node',
    target: 'node20',
    external: ['vscode'],
    metafile: true,
  });

  const packages = Object.keys(metafile.inputs).flatMap((input) => /^.*node_modules\/[^/]+/.exec(input) ?? []);
  const notices = [...new Set(packages)].sort().map((name) => {
    const directory = path.join(project, name);
    const licence = fs.readdirSync(directory).find((file) => /^licen[cs]e/i.test(file));
    return `${path.basename(name)}\n\n${fs.readFileSync(path.join(directory, licence), 'utf8')}`;
  });
  fs.writeFileSync(path.join(destination, 'THIRD-PARTY.txt'), notices.join('\n\n'));
}
