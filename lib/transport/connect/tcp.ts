import net, { type Socket, type TcpNetConnectOpts } from 'node:net';

const FIRST_BUFFER_BYTES = 64 * 1024;
const LARGEST_BUFFER_BYTES = 256 * 1024;

/**
 * Opens a TCP socket that reads into a buffer of ours. Node allocates 64 KiB for every read, which is too much for a
 * small answer and too little for a large one, whose speed is bound by collecting those buffers.
 */
export function connectTcp(options: TcpNetConnectOpts): Socket {
  let buffer = Buffer.allocUnsafeSlow(FIRST_BUFFER_BYTES);
  const callback = (length: number): boolean => {
    const filled = buffer.subarray(0, length);
    // A short read is copied out, so that whoever keeps it does not keep the whole buffer alive.
    if (length < buffer.length / 2) return socket.push(Buffer.from(filled));
    buffer = Buffer.allocUnsafeSlow(Math.min(2 * buffer.length, LARGEST_BUFFER_BYTES));
    return socket.push(filled);
  };
  const socket: Socket = net.connect({ ...options, onread: { buffer: () => buffer, callback } });
  return socket;
}
