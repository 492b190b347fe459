import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';

/**
 * Streams a file for the caller to save. If reading fails midway, the connection is cut, so that a
 * partial file cannot be mistaken for a whole one.
 */
export const sendDownload = (
  reply: FastifyReply,
  { name, type }: { name: string; type: string },
  text: AsyncIterable<string>,
): FastifyReply =>
  reply
    .type(`${type}; charset=utf-8`)
    .header('content-disposition', `attachment; filename="${name}"`)
    .send(Readable.from(text, { objectMode: false }));
