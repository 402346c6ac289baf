// An extension that runs the functions that a test sends it, with the real `vscode` module.

const net = require('node:net');
const readline = require('node:readline');
const vscode = require('vscode');

exports.activate = () => {
  const socket = net.connect(process.env.GIT_SEAL_TEST_SOCKET);
  readline.createInterface({ input: socket }).on('line', async (line) => {
    const { id, source, args } = JSON.parse(line);
    let reply;
    try {
      reply = JSON.stringify({ id, value: await new Function(`return ${source}`)()(vscode, ...args) });
    } catch (error) {
      reply = JSON.stringify({ id, error: String(error) });
    }
    socket.write(`${reply}\n`);
  });
};

// It takes a moment, as that of a language server does. The host is then still there when VS Code cancels its calls.
exports.deactivate = () => new Promise((resolve) => setTimeout(resolve, 50));
