// OpenPGP.js as a filter: node pgp.js generate|encrypt|decrypt|decrypt-pieces [OPTION...]
import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";

const { values: options, positionals: [command] } = parseArgs({
  allowPositionals: true,
  options: {
    to: { type: "string", multiple: true, default: [] },
    key: { type: "string" },
    password: { type: "string", multiple: true, default: [] },
    type: { type: "string" },
    armor: { type: "boolean" },
    compress: { type: "boolean" },
    aead: { type: "boolean" },
    argon2: { type: "boolean" },
    v5: { type: "boolean" },
  },
});
const openpgp = await import(options.v5 ? "openpgp5" : "openpgp");
const { enums } = openpgp;
const config = { aeadProtect: Boolean(options.aead) };
if (options.aead) config.preferredAEADAlgorithm = enums.aead.ocb;
if (options.compress) config.preferredCompressionAlgorithm = enums.compression.zlib;
if (options.argon2) config.s2kType = enums.s2k.argon2;

const readKey = (file) => openpgp.readKey({ armoredKey: readFileSync(file, "utf8") });
const secretKeys = options.key ? [await readKey(options.key)] : [];

const commands = {
  async generate() {
    const types = { rsa: { type: "rsa", rsaBits: 2048 }, curve25519: { type: "ecc" }, v6: { type: "curve25519" } };
    const userIDs = [{ email: `${options.type}@example.com` }];
    const v6Keys = options.type === "v6";
    const made = await openpgp.generateKey({
      ...types[options.type],
      userIDs,
      config: v6Keys ? { v6Keys, aeadProtect: true } : config,
    });
    return made.privateKey;
  },
  async encrypt() {
    return openpgp.encrypt({
      message: await openpgp.createMessage({ binary: readFileSync(0) }),
      encryptionKeys: await Promise.all(options.to.map(readKey)),
      signingKeys: secretKeys,
      passwords: options.password,
      format: options.armor ? "armored" : "binary",
      config,
    });
  },
  async decrypt() {
    const input = readFileSync(0);
    const message = await openpgp.readMessage(
      options.armor ? { armoredMessage: input.toString() } : { binaryMessage: input },
    );
    const secret = options.key ? { decryptionKeys: secretKeys } : { passwords: options.password };
    return (await openpgp.decrypt({ message, ...secret, format: "binary" })).data;
  },
  // A blob of format 2, as docs/format.md describes it.
  async "decrypt-pieces"() {
    const blob = readFileSync(0);
    const pieces = [];
    for (let at = 120, end; at < blob.length; at = end) {
      end = at + 6 + blob.readUInt32BE(at + 2);
      const binaryMessage = Buffer.concat([blob.subarray(0, 78), blob.subarray(at, end)]);
      const message = await openpgp.readMessage({ binaryMessage });
      pieces.push((await openpgp.decrypt({ message, passwords: options.password, format: "binary" })).data);
    }
    return Buffer.concat(pieces);
  },
};
process.stdout.write(await commands[command]());
