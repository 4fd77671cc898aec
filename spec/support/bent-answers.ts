/** Answers to a GET, as Latin-1 text, bent the way sloppy servers bend them. The server closes after each. */

const OK = 'HTTP/1.1 200 OK\r\n';
const LENGTH = 'Content-Length: 5\r\n';
const CHUNKED = 'Transfer-Encoding: chunked\r\n';
const CHUNKS = '2\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n';
const ODD_BYTES = [...'\0\x01\x08\t\x0b\x0c\r\x1b "(),/;=@[\\{\x7f\x80\xa0\xff'];
const BLANKS = ['', ' ', '\t', '  \t '];
const LINE_ENDS = ['\r\n', '\n', '\r\r\n', '\n\r', '\r', ' \r\n', '\r\n\r'];

const cross = (...lists) => lists.reduce((rows, list) => rows.flatMap((row) => list.map((it) => [...row, it])), [[]]);
const withFields = (fields) => [`${OK}${fields}${LENGTH}\r\nhello`, `${OK}${LENGTH}${fields}\r\nhello`];
const inChunks = (body) => `${OK}${CHUNKED}\r\n${body}`;
const each = (text) => text.split('|');

export const SOUND_ANSWERS = [
  `${OK}X-A: b\r\n${LENGTH}\r\nhello`,
  inChunks('2;a=b\r\nhe\r\n3\r\nllo\r\n0\r\nSum: 1\r\n\r\n'),
  'HTTP/1.0 404 Not Found\r\nX-A: b\r\n\r\nhello',
];

export const BENT_ANSWERS = {
  'line ends': [
    ...cross(LINE_ENDS, LINE_ENDS, LINE_ENDS).map(([a, b, c]) => `HTTP/1.1 200 OK${a}Content-Length: 5${b}${c}hello`),
    ...cross(LINE_ENDS, LINE_ENDS).map(([a, b]) => `${OK}X-A: b${a}Transfer-Encoding: chunked${b}\r\n${CHUNKS}`),
    ...LINE_ENDS.map((end) => `HTTP/1.0 200 OK${end}${end}hello`),
  ],
  'status lines': [
    ...cross(
      each(
        'HTTP/1.1|HTTP/1.0|http/1.1|Http/1.0|HTTP/1.2|HTTP/1|HTTP/2|HTTP/2.0|HTTP/3|HTTP/0.9|HTTP/1.10|HTTP|HTTP/|ICY|RTSP/1.0|HTTP /1.1',
      ),
      each(' 200 OK| 404 No'),
    ).map(([version, rest]) => version + rest),
    ...each(
      ' 200| 200 |  200  OK|\t200\tOK| 200\tOK| 200OK| 404No|200 OK| 0200 OK| 20 OK| 2000 OK| 099 x| 600 x| 999 x| +200 OK| OK|| 200.1 OK| 404.3 No| 404-No',
    ).map((rest) => `HTTP/1.1${rest}`),
    ...ODD_BYTES.map((byte) => `HTTP/1.1 200 O${byte}K`),
  ].map((line) => `${line}\r\n${LENGTH}\r\nhello`),
  'white space': [
    ...cross(BLANKS, BLANKS, BLANKS).flatMap(([a, b, c]) => [
      `${OK}X-Allow${a}:${b}true${c}\r\n${LENGTH}\r\nhello`,
      `${OK}Content-Length${a}:${b}5${c}\r\n\r\nhello`,
      `${OK}Transfer-Encoding${a}:${b}chunked${c}\r\n\r\n${CHUNKS}`,
    ]),
    ...each(
      'X-A: b\r\n c\r\n|X-A:\r\n\tc\r\n  d\r\n| X-A: b\r\n| \r\n|X-A: b\r\n \r\nX-B: c\r\n|X-A: b\n c\n|X-A\r\n : b\r\n|X-A: b\r\n Content-Length: 2\r\n',
    ).flatMap(withFields),
    `${OK}Content-Length:\r\n 5\r\n\r\nhello`,
    `${OK} Content-Length: 2\r\n\r\nhello`,
    `${OK}Transfer-Encoding:\r\n chunked\r\n\r\n${CHUNKS}`,
  ],
  'odd bytes in fields': [
    ...ODD_BYTES.flatMap((byte) => [`${byte}X: b`, `X${byte}A: b`, `X${byte}: b`, `X: ${byte}`, `X: a${byte}b`]),
    ...each('no colon|: b|:|X:|::|X::b|HTTP/1.1 200 OK|HTTP/1.1 404 No|Date Mon, 1 Jan 12:00:00'),
  ].flatMap((line) => withFields(`${line}\r\n`)),
  lengths: [
    ...each(
      '5|05|+5|-5|-0|5,5|5, 5|5,|,5|5,2|2,5|2|0|9|5.0|5;a|5 5|5s|2s|0x5|five||"5"|5\0|5\x0b|99999999999999999999|000000000000000000000005',
    ).map((value) => `Content-Length: ${value}\r\n`),
    ...cross(each('5|05|2|5, 5||x'), each('5|2||x')).map(
      ([a, b]) => `Content-Length: ${a}\r\ncontent-length: ${b}\r\n`,
    ),
  ].map((fields) => `${OK}${fields}\r\nhello`),
  'transfer codings': [
    ...cross(
      each(
        'chunked|Chunked|chunked,|,chunked|chunked, chunked|identity|identity, chunked|chunked, identity|chunked, x|x, chunked|x|none|binary|8bit|gzip|gzip, chunked|chunked;a=b|"chunked"|chunkedx||chunked\r\nTransfer-Encoding: chunked',
      ),
      [CHUNKS, 'hello'],
      ['', LENGTH],
    ).map(([coding, body, length]) => `${OK}Transfer-Encoding: ${coding}\r\n${length}\r\n${body}`),
    ...each('0|2|5|20|99|x||5, 2|5\r\nContent-Length: 2').flatMap((length) => [
      `${OK}Content-Length: ${length}\r\n${CHUNKED}\r\n${CHUNKS}`,
      `${OK}${CHUNKED}Content-Length: ${length}\r\n\r\n${CHUNKS}`,
    ]),
    ...[CHUNKS, 'hello'].map((body) => `HTTP/1.0 200 OK\r\n${CHUNKED}\r\n${body}`),
  ],
  'other fields that steer': each(
    'Connection: close|Connection: close, keep-alive|Connection:|Connection: a b|Connection: Upgrade\r\nUpgrade: h2c|Upgrade: h2|Keep-Alive: timeout=x|Keep-Alive: timeout=0|Proxy-Connection: close|Trailer: x|Connection: close\t',
  ).flatMap((line) => withFields(`${line}\r\n`)),
  chunks: [
    ...each(
      '5 |5   |5\t| 5|05|00000005|0000000000000005|00000000000000000005|0x5|+5|-5|5;|5;a|5 ;a=b|5; a = b|5;a="b;c"|5;a="b|5;;|5;\xff|5;\0|5;a\rb|5 x|5x|5,|5.0||4|6|g|ffffffffffffffff',
    ).map((size) => `${size}\r\nhello\r\n0\r\n\r\n`),
    ...cross(LINE_ENDS, [...LINE_ENDS, '', '\r\n\r\n']).map(([a, b]) => `5${a}hello${b}0\r\n\r\n`),
    ...cross(LINE_ENDS, [...LINE_ENDS, '']).map(([a, b]) => `5\r\nhello\r\n0${a}${b}`),
    ...each(
      '000\r\n|0 \r\n|0;a\r\n|0\r\nA: b\r\n|0\r\nA : b\r\n|0\r\nno colon\r\n|0\r\nA: b\r\n c\r\n|0\r\nA: b\n|0\r\nA: \0\r\n|0\r\nContent-Length: 2\r\n|0\r\nTransfer-Encoding: x\r\n',
    ).map((last) => `5\r\nhello\r\n${last}\r\n`),
    'A\r\nhellohello\r\na\r\nhellohello\r\n0\r\n\r\n',
  ].map(inChunks),
  'bytes before and after': [
    ...each('\r\n|\n|\r\n\r\n|\r\n\r\n\r\n| |\t|\0|x|abcd|abcde|\xef\xbb\xbf|0\r\n\r\n').map(
      (start) => start + SOUND_ANSWERS[0],
    ),
    ...each(
      '100 Continue\r\n\r\n|100 Continue\n\n|100\r\n\r\n|100 Continue\r\n|100 Continue\r\n\r\n\r\n|102 x\r\nA : b\r\n\r\n|103 x\r\nContent-Length: 5\r\n\r\n|103 x\r\nTransfer-Encoding: chunked\r\n\r\n|199 x\r\n\r\n|101 x\r\n\r\n',
    ).map((interim) => `HTTP/1.1 ${interim}${SOUND_ANSWERS[0]}`),
    ...cross(SOUND_ANSWERS, ['\r\n', '\0', 'surplus', `${OK}${LENGTH}\r\nother`]).map((parts) => parts.join('')),
    ...cross(
      [204, 205, 304],
      ['', LENGTH, CHUNKED, 'Content-Length: x\r\n', LENGTH + CHUNKED, 'Transfer-Encoding: x\r\n'],
      ['', 'hello', '0\r\n\r\n'],
    ).map(([status, fields, body]) => `HTTP/1.1 ${status} x\r\n${fields}\r\n${body}`),
  ],
  'cut short': [...SOUND_ANSWERS, 'HTTP/1.1 200 OK\nTransfer-Encoding : chunked\n\n5 \nhello\n0\n\n'].flatMap((text) =>
    Array.from(text, (_, at) => text.slice(0, at)),
  ),
};
