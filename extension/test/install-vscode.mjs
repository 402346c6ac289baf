// Installs code-server, which is VS Code behind a web page, into .cache from the npm registry alone.

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { CODE_SERVER, NODE, NODE_GYP, installation } from './harness/places.mjs';

const { directory, node, nodeHome, server } = installation;
const finished = path.join(directory, 'finished');

function run(cwd, program, args) {
  const env = {
    ...process.env,
    PATH: `${path.dirname(node)}${path.delimiter}${process.env.PATH}`,
    // The Node.js package has the headers, which node-gyp would otherwise download.
    npm_config_nodedir: nodeHome,
    JOBS: 'max',
  };
  return execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
}

function npm(cwd, ...args) {
  return run(cwd, 'npm', [...args, '--loglevel=error', '--no-audit', '--no-fund']);
}

function unpack(specification, destination) {
  const archive = path.join(directory, npm(directory, 'pack', specification).trim().split('\n').at(-1));
  fs.mkdirSync(destination);
  execFileSync('tar', ['-xzf', archive, '-C', destination, '--strip-components=1']);
  fs.rmSync(archive);
}

if (!fs.existsSync(finished)) {
  fs.rmSync(directory, { recursive: true, force: true });
  fs.mkdirSync(directory, { recursive: true });
  const platform = `${process.platform}-${process.arch}`;
  unpack(`node-${platform === 'darwin-arm64' ? 'bin-' : ''}${platform}@${NODE}`, nodeHome);
  unpack(`code-server@${CODE_SERVER}`, server);
  for (const part of ['.', 'lib/vscode', 'lib/vscode/extensions']) {
    npm(path.join(server, part), 'install', '--omit=dev', '--ignore-scripts');
  }
  // Debian's own node-gyp links a module to the system's Node.js, which crashes in any other.
  npm(directory, 'install', '--prefix', 'tools', '--ignore-scripts', `node-gyp@${NODE_GYP}`);
  const nodeGyp = path.join(directory, 'tools/node_modules/node-gyp/bin/node-gyp.js');
  for (const name of ['@vscode/spdlog', '@vscode/native-watchdog']) {
    run(path.join(server, 'lib/vscode/node_modules', name), node, [nodeGyp, 'rebuild', '--loglevel=error']);
  }
  fs.writeFileSync(finished, '');
}
