import net, { type Socket, type TcpNetConnectOpts } from 'node:net';

/** With copies of 256 KiB, a large body takes twice the CPU time, most of it in the kernel. */
const READ_BYTES = 64 * 1024;

/** Shared by all sockets: each read is copied out before any other code runs. */
let buffer: Buffer | undefined;

/**
 * Whether `connect` has been replaced, as nock and msw do. With `onread`, Node reads from the system's handle itself,
 * and a mocked one that was never connected fails with ENOTCONN. A tracer's wrapper counts too, which costs only time.
 */
const isIntercepted = (): boolean => !String(net.Socket.prototype.connect).includes('normalizedArgsSymbol');

/**
 * Opens a TCP socket that reads into a buffer of ours. Node allocates 64 KiB for every read, which is too much for a
 * small answer.
 *
 * `onread.buffer` could be a function that gives a new buffer for each read, which would spare the copy. But Node loses
 * that buffer if an uncaught exception is raised in the ticks after the read. It then fills the old one again, and the
 * new one's uninitialised memory would be taken for the body.
 */
export function connectTcp(options: TcpNetConnectOpts): Socket {
  if (isIntercepted()) return net.connect(options);
  buffer ??= Buffer.allocUnsafeSlow(READ_BYTES);
  const callback = (length: number, filled: Uint8Array): boolean =>
    socket.push(Buffer.from(filled.subarray(0, length)));
  const socket: Socket = net.connect({ ...options, onread: { buffer, callback } });
  return socket;
}
