// Makes calls with few file descriptors or none, and prints what came of them. Its one argument is the job, as JSON.
import { closeSync, openSync } from 'node:fs';
import { download, DownloadManager, loadCookies, request, upload } from 'qhttp-ts';

const { action = 'request', urls, options = {}, atOnce, file, spare = 0 } = JSON.parse(process.argv[2]);

let list;

const actions = {
  request: async (url) => (await request(url, options)).text(),
  download: async (url) => (await download(url, options)).size,
  save: (url, index) => download(`${url}/f${index}`, options).then(() => 'ok'),
  saveInList: (url, index) =>
    (list ??= new DownloadManager(options)).wait(list.add(`${url}/f${index}`)).then(() => 'ok'),
  upload: (url, index) => upload(file, `${url}/f${index}`, options).then(() => 'ok'),
  form(url) {
    const body = new FormData();
    body.set('name', 'value');
    return request(url, { ...options, data: body }).then((result) => result.text());
  },
  loadCookies: async (url) => (await loadCookies(options.file)).getCookieString(url),
};

const call = (index) =>
  actions[action](urls[index % urls.length], index).catch(({ code, message }) => ({ code, message }));

function takeAllDescriptors() {
  const taken = [];
  try {
    for (;;) taken.push(openSync(process.execPath, 'r'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
  }
  return taken;
}

if (atOnce) {
  console.log(JSON.stringify(await Promise.all(Array.from({ length: atOnce }, (_, index) => call(index)))));
} else {
  const taken = takeAllDescriptors();
  taken.splice(0, spare).forEach((descriptor) => closeSync(descriptor));
  const starved = await call(0);
  taken.forEach((descriptor) => closeSync(descriptor));
  console.log(JSON.stringify({ starved, later: await call(0) }));
}
