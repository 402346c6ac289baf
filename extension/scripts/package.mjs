// Makes a .vsix. With --target it is for one platform and includes the binary's directory.
// --images is the https address at which docs/images is published: VS Code shows no other pictures in a README.

import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { createVSIX } from '@vscode/vsce';
import { bundle } from './bundle.mjs';

const project = fileURLToPath(new URL('..', import.meta.url));
const read = (name) => fs.readFileSync(path.join(project, name), 'utf8');

const { values } = parseArgs({
  options: {
    target: { type: 'string' },
    out: { type: 'string' },
    images: { type: 'string', default: process.env.GIT_SEAL_IMAGES_URL ?? '' },
    bin: { type: 'string', default: path.join(project, 'bin') },
  },
});
const { target, bin, images } = values;
const program = path.join(bin, target?.startsWith('win32') ? 'git-seal.exe' : 'git-seal');
if (target && !fs.existsSync(program)) {
  console.error(`error: ${program} is missing\nhint: put the binary for ${target} there, or leave out --target`);
  process.exit(1);
}
const { version } = JSON.parse(read('package.json'));
const out = path.resolve(values.out ?? path.join(project, `git-seal-${target ? `${target}-` : ''}${version}.vsix`));

// Only what is copied here is shipped.
const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'git-seal-vsix-'));
try {
  await bundle(path.join(stage, 'dist'));
  for (const name of ['package.json', 'icon.png']) fs.cpSync(path.join(project, name), path.join(stage, name));
  fs.cpSync(path.join(project, '../docs/images'), path.join(stage, 'images'), { recursive: true });
  const picture = (_, text, name) => (images ? `![${text}](${images.replace(/\/$/, '')}/${name})\n\n` : '');
  const readme = read('README.md').replace(/^!\[(.*)\]\(\.\.\/docs\/images\/(.*)\)\n\n/gm, picture);
  fs.writeFileSync(path.join(stage, 'README.md'), readme);
  if (target) fs.cpSync(bin, path.join(stage, 'bin'), { recursive: true, dereference: true });
  const licences = ['git-seal is under either of these licences, at your option.\n', read('../LICENSE-MIT')];
  fs.writeFileSync(path.join(stage, 'LICENSE.txt'), [...licences, read('../LICENSE-APACHE')].join('\n'));
  fs.writeFileSync(path.join(stage, '.vscodeignore'), '');
  fs.mkdirSync(path.dirname(out), { recursive: true });
  await createVSIX({
    cwd: stage,
    packagePath: out,
    target,
    dependencies: false,
    allowMissingRepository: true,
  });
} finally {
  fs.rmSync(stage, { recursive: true, force: true });
}
