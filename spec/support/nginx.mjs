import { existsSync, readFileSync } from 'node:fs';
import { startPeer } from './peer-process.mjs';

const MODULE_FOLDERS = ['/usr/lib/nginx/modules', '/usr/lib64/nginx/modules', '/usr/local/nginx/modules'];
const TEMPORARY_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

function loadModule(name) {
  const path = MODULE_FOLDERS.map((folder) => `${folder}/ngx_http_${name}_module.so`).find(existsSync);
  if (!path) throw new Error(`nginx's ${name} module is missing: sudo apt-get install libnginx-mod-http-${name}`);
  return `load_module ${path};`;
}

const certificateFile = (name) => [name, readFileSync(new URL(`certificates/${name}`, import.meta.url))];

/**
 * Runs one nginx process, as `startPeer` does. `configure({ folder, ports })` gives `http`, the directives of that
 * block, and optionally `files` and `modules`. A `listen … ssl` has the specs' certificate, and `ca.crt` is at hand.
 */
export function startNginx(configure, options) {
  return startPeer(
    'nginx',
    (peer) => {
      const { http, files, modules = [] } = configure(peer);
      const config = `${modules.map(loadModule).join('\n')}
        daemon off; master_process off; pid nginx.pid; error_log stderr;
        events { worker_connections 1000; }
        http {
          ${TEMPORARY_PATHS.map((name) => `${name}_temp_path ${name};`).join(' ')}
          ssl_certificate server.crt; ssl_certificate_key server.key; ssl_protocols TLSv1.2 TLSv1.3;
          ${/\baccess_log\b/.test(http) ? '' : 'access_log off;'}
          ${http}
        }`;
      const certificates = Object.fromEntries(['ca.crt', 'server.crt', 'server.key'].map(certificateFile));
      return {
        args: ['-p', peer.folder, '-c', 'nginx.conf', '-e', 'stderr'],
        files: { 'nginx.conf': config, ...certificates, ...files },
      };
    },
    options,
  );
}
