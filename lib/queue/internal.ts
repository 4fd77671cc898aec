/** Keys of what the package's other parts need from a `QHttp` and its users do not. */

export const currentCommand = Symbol('currentCommand');
export const watchQueue = Symbol('watchQueue');
export const sharedPool = Symbol('sharedPool');
