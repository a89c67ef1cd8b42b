// Confluent's own serialisers, and Buf's compiler for the schemas that they need. They are fetched
// for the full tests alone, being 250 MB. Only the serialisers are loaded, with a registry in memory.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { cached, run } from '../../scripts/cache.js';
import { optional } from './optional.js';
import { scratch } from './scratch.js';

const PACKAGES = ['@confluentinc/schemaregistry@1.10.1', '@bufbuild/buf@1.76.0'];

export const confluent = () =>
  optional('Confluent', async () => {
    const folder = await cached('confluent', String(PACKAGES), (folder) =>
      run(
        ['npm', 'install', '--prefix', folder, '--ignore-scripts', '--no-audit', ...PACKAGES],
        "npm could not install Confluent's serialisers.",
      ),
    );
    const load = createRequire(join(folder, 'index.js'));
    const part = (name) => load(`@confluentinc/schemaregistry/dist/${name}.js`);
    const buf = load('@bufbuild/protobuf');
    const { FileDescriptorSetSchema, FileDescriptorProtoSchema } = load('@bufbuild/protobuf/wkt');
    return {
      ...part('serde/avro'),
      ...part('serde/json'),
      ...part('serde/protobuf'),
      buf,
      VALUE: part('serde/serde').SerdeType.VALUE,
      client: () => new (part('mock-schemaregistry-client').MockClient)({ baseURLs: ['mock://'] }),
      /** From the texts of files, by name, to their descriptors. */
      compile(files) {
        const path = scratch();
        for (const [name, text] of Object.entries(files)) path(name, text);
        const program = join(folder, 'node_modules/.bin/buf');
        run([program, 'build', path(), '-o', path('set.binpb')], 'Buf refused a schema.');
        return buf.createFileRegistry(
          buf.fromBinary(FileDescriptorSetSchema, readFileSync(path('set.binpb'))),
        );
      },
      /** As its clients exchange a schema with the registry. */
      serialized: ({ proto }) =>
        Buffer.from(buf.toBinary(FileDescriptorProtoSchema, proto)).toString('base64'),
    };
  });
