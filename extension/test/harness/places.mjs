// Where the things under test, and the tools that test them, are.

import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const CODE_SERVER = '4.139.1';
export const NODE = '24.24.0';
export const NODE_GYP = '11.5.0';

export const project = fileURLToPath(new URL('../..', import.meta.url));
export const cache = path.join(project, '.cache');
export const binary = path.resolve(project, process.env.GIT_SEAL_TEST_BINARY ?? '../target/debug/git-seal');

const directory = path.join(cache, `code-server-${CODE_SERVER}`);
export const installation = {
  directory,
  nodeHome: path.join(directory, 'node'),
  node: path.join(directory, 'node/bin/node'),
  server: path.join(directory, 'server'),
};

export function onPath(name) {
  const candidates = process.env.PATH.split(path.delimiter).map((entry) => path.join(entry, name));
  return candidates.find((file) => fs.existsSync(file));
}
