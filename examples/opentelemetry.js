// Turns every exchange in the process, client or server, into an OpenTelemetry span.
import { subscribe } from 'node:diagnostics_channel';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { Client, serve } from 'sluice-http';

// A real service would name an OTLP exporter here.
const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(
  new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
);
const tracer = trace.getTracer('sluice-http');

// Every start is followed by exactly one end, so this holds only what is in progress.
const spans = new Map();

subscribe('sluice:exchange:start', ({ id, role, method, scheme, target }) => {
  // The query is left out, since it can hold secrets.
  const attributes = {
    'http.request.method': method,
    'url.scheme': scheme,
    'url.path': target.split('?')[0],
  };
  const kind = role === 'client' ? SpanKind.CLIENT : SpanKind.SERVER;
  spans.set(id, tracer.startSpan(method, { kind, attributes }));
});

subscribe('sluice:exchange:end', ({ id, role, status, bytesReceived, bytesSent, error }) => {
  const span = spans.get(id);
  if (span === undefined) return;
  spans.delete(id);
  span.setAttributes({
    'http.response.status_code': status,
    'http.response.body.size': role === 'client' ? bytesReceived : bytesSent,
  });
  if (error !== undefined || status >= (role === 'client' ? 400 : 500)) {
    span.setAttribute('error.type', error?.code ?? String(status));
    span.setStatus({ code: SpanStatusCode.ERROR, message: error?.message });
  }
  span.end();
});

const server = await serve({ port: 0 }, (req) =>
  req.path === '/hello' ? { body: 'Hello' } : { status: 404 },
);
const client = new Client();
for (const path of ['/hello?key=secret', '/missing'])
  await (await client.request(server.url + path)).body.text();
await client.close();
await server.close();

for (const { kind, name, attributes, status } of exporter.getFinishedSpans()) {
  const line = [SpanKind[kind], name, attributes['url.path'], attributes['http.response.status_code']];
  console.log(...line, SpanStatusCode[status.code]);
}
