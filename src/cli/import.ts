import { setFlagsFromString } from 'node:v8';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DROPPABLE, MAPPABLE, parseMapping, type ReadingOptions } from '#domain/import/options.js';
import type { Problem } from '#domain/import/problems.js';
import type { Recognition } from '#domain/import/survey.js';
import { DATE_ORDERS } from '#domain/import/times.js';
import { printable } from '#platform/text.js';
import {
  describeImport,
  describeNewIds,
  describeProblem,
  describeRecognition,
  describeUpgrade,
} from './import-report.js';
import { clearProgress, showProgress } from './progress.js';
import { plural, print, run, wantsJson } from './run.js';

interface Flags extends Pick<
  ReadingOptions,
  'encoding' | 'keepIds' | 'idPrefix' | 'dates' | 'dropInvalid'
> {
  dryRun?: boolean;
  skipInvalid?: boolean;
  map?: string[];
  firebaseSignerKey?: string;
  firebaseSaltSeparator?: string;
  firebaseRounds?: string;
  firebaseMemCost?: string;
}

const readingOptionsOf = (flags: Flags): ReadingOptions => ({
  ...flags,
  mappings: flags.map?.map(parseMapping),
  firebase: {
    signerKey: flags.firebaseSignerKey,
    saltSeparator: flags.firebaseSaltSeparator,
    rounds: flags.firebaseRounds,
    memCost: flags.firebaseMemCost,
  },
});

function refuse(
  command: Command,
  recognition: Recognition,
  problems: Problem[],
  good: number,
): never {
  const advice =
    good > 0
      ? `--skip-invalid would import the other ${plural(good, 'user')}, and --drop-invalid may save more.`
      : 'No row is valid.';
  const lines = [...describeRecognition(recognition), advice];
  print(command, { json: { problems, ...recognition }, lines });
  if (!wantsJson(command)) console.error(problems.map(describeProblem).map(printable).join('\n'));
  throw new Error(`Nothing was imported: the file has ${plural(problems.length, 'problem')}.`);
}

async function importFile(file: string, flags: Flags, command: Command): Promise<void> {
  // V8 would let garbage grow to three times the names that are kept, which for a million is over 1 GB.
  setFlagsFromString('--heap-growing-percent=50');
  // Loaded here, so that the other commands start without them.
  const [{ bytesAt }, { readUserFile }, { importUsers }] = await Promise.all([
    import('#domain/import/files/text.js'),
    import('#domain/import/reading.js'),
    import('#domain/import/importing.js'),
  ]);
  const { dryRun = false, skipInvalid } = flags;
  const options = readingOptionsOf(flags);
  const reading = await readUserFile(await bytesAt(file), options, showProgress).finally(
    clearProgress,
  );
  const { recognition, skipped } = reading;

  await run(command, async (service) => {
    const { counts, problems } = await importUsers(service, reading, {
      dryRun,
      skipInvalid,
      onProgress: showProgress,
    }).finally(clearProgress);
    if (problems.length > 0 && (!skipInvalid || counts.count === 0))
      refuse(command, recognition, problems, counts.count);

    const left =
      problems.length > 0 ? [`Left out, for ${plural(problems.length, 'problem')}:`] : [];
    const lines = [
      describeImport(reading, counts, dryRun),
      describeRecognition(recognition),
      flags.keepIds ? [] : describeNewIds(recognition),
      describeUpgrade(counts),
      left,
      problems.map(describeProblem),
    ].flat();
    return { json: { ...counts, dryRun, skipped, ...recognition, problems }, lines };
  });
}

export function addImportCommand(group: Command): void {
  group
    .command('import <file>')
    .description("add users from another system's export, or from CSV, JSON or YAML")
    .option('--dry-run', 'check the file, and add nobody')
    .option('--skip-invalid', 'import the rows that have no problem, and list the others')
    .option(
      '--map <field=column>',
      `fill a field from a column or a nested key, or with none ignore it: ${MAPPABLE.join(', ')}`,
      (mapping: string, earlier: string[] | undefined) => [...(earlier ?? []), mapping],
    )
    .option(
      '--drop-invalid <field>',
      `import a row without an invalid value in this field: ${DROPPABLE.join(', ')}`,
      (field: string, earlier: string[] | undefined) => {
        if (!DROPPABLE.includes(field))
          throw new InvalidArgumentError(`The fields are ${DROPPABLE.join(', ')}.`);
        return [...(earlier ?? []), field];
      },
    )
    .option('--keep-ids', "keep the users' ids")
    .option('--id-prefix <text>', "put this before each kept id, such as 'auth0|'")
    .option('--encoding <name>', 'the code page of a file that is not UTF-8 or UTF-16')
    .addOption(
      new Option('--dates <order>', 'how to read a date such as 01/02/2024').choices(DATE_ORDERS),
    )
    .option('--firebase-signer-key <base64>', "base64_signer_key, from Firebase's console")
    .option('--firebase-salt-separator <base64>', 'its base64_salt_separator')
    .option('--firebase-rounds <number>', 'its rounds')
    .option('--firebase-mem-cost <number>', 'its mem_cost')
    .action(importFile);
}
