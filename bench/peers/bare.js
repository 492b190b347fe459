// A Fastify route that does nothing but send a fixed body.
import fastify from 'fastify';
import { groupAnswers } from './grouping.js';

const { BODY, GROUPED } = process.env;
const app = fastify();
if (GROUPED) groupAnswers(app);
app.get('/api/verify', (_request, reply) => void reply.type('application/json').send(BODY));
process.send(await app.listen({ host: '127.0.0.1', port: 0 }));
