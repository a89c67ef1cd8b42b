import { ResumeError } from '../../src/errors.js';
import { isText, type Layout } from '../formats/layout.js';
import { beginsWith } from './fingerprint.js';
import { type Input, statIfPresent } from '../shared/listing.js';
import type { FileSourceOptions } from './options.js';
import type { Bookmark, Progress } from './progress.js';

const START_AGAIN = 'or use a new store to start again';

/**
 * Ties the bookmarks to the files as they are now: follows those that were renamed, forgets
 * finished ones that were deleted, and refuses any change that would lose or repeat rows.
 * Files in `unchanged` are taken on trust.
 */
export async function reconcile(
  progress: Progress,
  inputs: readonly Input[],
  unchanged: (input: Input) => boolean,
): Promise<void> {
  const { bookmarks, schema } = progress;
  const files = new Map(inputs.filter((input) => !input.pipe).map((input) => [input.path, input]));
  const unclaimed = new Map(files);
  const lost: Bookmark[] = [];
  for (const bookmark of bookmarks.values()) {
    const input = files.get(bookmark.path);
    if (input && (unchanged(input) || (await beginsWith(input, bookmark)))) {
      unclaimed.delete(input.path);
    } else if (input || !bookmark.done || !(await statIfPresent(bookmark.path))) {
      lost.push(bookmark);
    }
  }
  // All go before any comes back, because rotated logs take each other's names.
  for (const bookmark of lost) bookmarks.delete(bookmark.path);
  for (const bookmark of lost) {
    const renamed = await findContent(unclaimed.values(), bookmark);
    const input = files.get(bookmark.path);
    if (renamed) {
      schema.log.info(
        `${renamed.name} was read before as ${bookmark.path}, and goes on from there.`,
      );
      unclaimed.delete(renamed.path);
      progress.mark({ ...bookmark, path: renamed.path });
    } else if (input && !(bookmark.done && (await findContent([input], ...lost)))) {
      throw changed(input, bookmark);
    } else if (!bookmark.done) {
      throw new ResumeError(
        `${bookmark.path} was only partly read, and is no longer among the inputs. Put it back to go on, ${START_AGAIN}.`,
      );
    }
  }
}

/** The first input that begins as one of the bookmarked files did. */
async function findContent(
  inputs: Iterable<Input>,
  ...bookmarks: Bookmark[]
): Promise<Input | undefined> {
  for (const input of inputs) {
    for (const bookmark of bookmarks) if (await beginsWith(input, bookmark)) return input;
  }
  return undefined;
}

function changed(input: Input, bookmark: Bookmark): ResumeError {
  const difference =
    input.size < bookmark.size
      ? `was truncated or replaced since it was read: it had ${bookmark.size} bytes and now has ${input.size}`
      : `was replaced or edited since it was read: its first ${bookmark.size} bytes differ`;
  return new ResumeError(
    `${input.name} ${difference}. Put the earlier file back and give new rows another file name, ${START_AGAIN}.`,
  );
}

/** Refuses options under which the rest of a file would be read otherwise than its start. */
export function checkLayouts(progress: Progress, options: FileSourceOptions): void {
  for (const bookmark of progress.bookmarks.values()) {
    if (bookmark.done) continue;
    const layout = progress.layoutOf(bookmark);
    const sheet = layout.format === 'csv' ? layout.sheet : undefined;
    const used: Partial<Record<string, string>> = sheet
      ? { format: 'xlsx', sheet: sheet.name }
      : optionsOf(layout);
    const told = {
      ...options,
      format: options.format && family(options.format),
      sheet:
        `${options.sheet ?? ''}` === `${sheet?.number}` ? undefined : options.sheet?.toString(),
    };
    for (const option of ['format', 'encoding', 'delimiter', 'decimal', 'sheet'] as const) {
      const [was, now] = [used[option], told[option]];
      if (was === undefined || now === undefined || was === now) continue;
      throw new ResumeError(
        `${bookmark.path} was partly read with --${option} ${JSON.stringify(was)}, not ${JSON.stringify(now)}. Leave the option out to go on, ${START_AGAIN}.`,
      );
    }
  }
}

function optionsOf(layout: Layout): Record<string, string | undefined> {
  const dialect = layout.format === 'csv' ? layout.dialect : undefined;
  return {
    format: family(layout.format),
    encoding: isText(layout) ? layout.encoding : undefined,
    delimiter: dialect?.delimiter,
    decimal: dialect?.numbers === 'either' ? undefined : dialect?.numbers,
  };
}

/** Within a family, it is the content that settles the format. */
function family(format: string): string {
  return format === 'tsv' ? 'csv' : format === 'jsonl' ? 'json' : format;
}
