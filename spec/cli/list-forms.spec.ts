import { assert } from 'chai';
import fc from 'fast-check';
import { plainName } from '../../lib/cli/transfers/download-plan.js';
import { Sums } from '../../lib/cli/files/sums.js';
import { chooseFileName } from '../../lib/transfers/download/file-name.js';
import { savedForms, soundEntries } from './support.js';

const A = 'a'.repeat(64);
const BASE64 = 'ypeBEsobvcr6wjGzmiPcTaeG7/gUfE5yuYB3ha/uSLs=';
const MD5 = 'DMF1ucDxtqgxw5niaXcmYQ==';
const U = 'https://example.org';

/** In the text, `~` stands for the site and `HEX` for a digest. Each entry comes back as its fields between bars. */
function read(name, text, save = Buffer.from, warn = undefined) {
  const content = save(text.replaceAll('~', U).replaceAll('HEX', A));
  return soundEntries({ name, content }, warn).map(({ href, mirrors = [], name, checksum }) =>
    [href, ...mirrors, name, checksum].filter(Boolean).join('|').replaceAll(U, '~').replaceAll(A, 'HEX'),
  );
}

describe('the forms of a list', () => {
  for (const [name, text, ...entries] of [
    ['f.CSV', '~/a,one\n~/b c.bin,two,HEX\n~/c', '~/a|one', '~/b%20c.bin|two|sha256:HEX', '~/c'],
    ['f.csv', 'My files;\n;\n~/a,1;one\n~/b;two\n;\n', '~/a,1|one', '~/b|two'],
    ['f.csv', 'Datei,Adresse\none,"~/a,b"', '~/a,b|one'],
    ['f.csv', 'sep=;\n~/a,b;one', '~/a,b|one'],
    ['f.csv', '~/a.zip one\n~/b c.zip', '~/a.zip|one', '~/b%20c.zip'],
    ['f.csv', 'URL,name\n'],
    ['f.csv', 'id,image_url\n7,~/a.jpg', '~/a.jpg'],
    ['f', 'id,title,imageUrl\n7,A cat,~/a.jpg', '~/a.jpg'],
    ['f.csv', 'name,address,url\nSt. Ann,"1 High St, Ely",~/a.jpg?w=2', '~/a.jpg?w=2|St. Ann.jpg'],
    ['f.csv', 'address,url,thumbnail_url\n1 High St,~/a.jpg,~/b.jpg', '~/a.jpg'],
    [
      'f.csv',
      'address,name\n~/a.tar.gz,v1.2\n~/get.php,b\n~/c.jpeg,c.jpg',
      '~/a.tar.gz|v1.2.tar.gz',
      '~/get.php|b',
      '~/c.jpeg|c.jpg',
    ],
    [
      'f.csv',
      'name,url\nJ.Smith,~/a.jpg\nb.jpeg,~/b.jpg\nc.Rmd,~/c.Rmd',
      '~/a.jpg|J.Smith.jpg',
      '~/b.jpg|b.jpeg',
      '~/c.Rmd|c.Rmd',
    ],
    ['f.csv', '~/a.sh,tool\n7,~/b.jpg', '~/a.sh|tool', '~/b.jpg|7.jpg'],
    ['f.csv', 'url,file name\n~/a.sh,tool', '~/a.sh|tool'],
    [
      'f.csv',
      'Link list, 2024\nname,url\n#1 hit,~/a\n5" disk,~/b\n# old,~/c\n "d" , "~/d" ',
      '~/a|#1 hit',
      '~/b|5" disk',
      '~/d|d',
    ],
    ['f.csv', 'url,dir,file\n~/a,maps\\old\\,a.txt', '~/a|maps/old/a.txt'],
    ['f', `~/a one ${BASE64}\n~/b ${BASE64}`, `~/a|one|sha256-${BASE64}`, `~/b|sha256-${BASE64}`],
    ['f', `~/a one ${BASE64.slice(0, -1)}`, `~/a|one|sha256-${BASE64.slice(0, -1)}`],
    ['f.csv', `~/a,${MD5},one`, `~/a|one|md5-${MD5}`],
    ['f', `~/a one md5-${MD5} sha256-${BASE64}`, `~/a|one|md5-${MD5} sha256-${BASE64}`],
    ['f.csv', `~/a,md5-${MD5} sha256-${BASE64}`, `~/a|md5-${MD5} sha256-${BASE64}`],
    ['f', '~/a Assets/Levels/World2/Forest/Textures/Ground', '~/a|Assets/Levels/World2/Forest/Textures/Ground'],
    ['f', 'Links\nURL;Name\n~/a,b;"say ""hi"";"\nURL;Name\n~/b;', '~/a,b|say "hi";', '~/b'],
    ['f', 'URL\n~/a,b\n~/c d', '~/a,b', '~/c%20d'],
    ['f', '#,File name,Notes,Download URL,SHA-256\n1,one,"x\n\ny",~/a,HEX', '~/a|one|sha256:HEX'],
    ['f', 'url\tmirror\tfolder\n~/a.zip\t~/b\td', '~/a.zip|~/b|d/a.zip'],
    ['f', '# url,name\n~/a,b;c', '~/a,b;c'],
    ['f', '"~/Road Trip.bin"\n~/Road Trip.bin\tmy name', '~/Road%20Trip.bin', '~/Road%20Trip.bin|my name'],
    ['f', '~/Road Trip.bin\tHEX\n~/a.zip b.zip\tHEX', '~/Road%20Trip.bin|sha256:HEX', '~/a.zip|b.zip|sha256:HEX'],
    ['f', '~/a\t~/b\n out=c d\n\tdir=e\n split=4\n checksum=sha-256=HEX', '~/a|~/b|e/c d|sha-256:HEX'],
    ['f', "~/a.zip\n  dir=e\n  ~/b?it's", '~/a.zip|e/a.zip', "~/b?it's"],
  ]) {
    it(`reads ${name}: ${JSON.stringify(text)}`, () => assert.deepEqual(read(name, text), entries));
  }

  for (const [form, save] of Object.entries(savedForms)) {
    it(`reads a table with ${form}`, () =>
      assert.deepEqual(read('f', 'Title\nURL,name\n"~/a",é\n~/b,"c,d"\n', save), ['~/a|é', '~/b|c,d']));
  }

  it('says which columns it does not read', () => {
    const warnings = [];
    read('f', 'URL,Datei\n~/a,b', Buffer.from, (text) => warnings.push(text));
    assert.match(warnings.join(), /^f, line 1: not read: Datei\./);
  });

  for (const [name, text, problem] of [
    ['f.csv', 'example.org/a,one\n~/b,two', 'line 1: no cell starts with http'],
    ['f.csv', 'one,two', 'line 1: no row has a URL'],
    ['f.csv', '~/a,one,12', 'line 1: more cells than a URL'],
    ['f.csv', '~/a,b;c', 'both , and ;'],
    ['f.csv', '~/a,"one\n~/b,two', 'line 1: a quote is not closed'],
    ['f', 'url,name\n~/a,b,c', 'line 2: more cells than the header'],
    ['f', 'url,name\n,one\n~/a,b', 'line 2: the row has no URL'],
    ['f', 'url,name,file\n~/a,b,c', 'line 1: the columns name and file'],
    ['f', 'image_url,page_url\n~/a,~/b', 'line 1: the columns image_url and page_url each give a URL'],
    ['f', 'Title\n~/a', 'line 1: it does not start with http'],
    ['f', ' out=a', 'line 1: out= belongs below a URL'],
    ['f', '~/a b\n out=c', 'line 2: out= gives again'],
    ['f', '~/a\n header=X: 1', 'line 2: of aria2'],
  ]) {
    it(`says ${problem}`, () => assert.throws(() => read(name, text), problem));
  }

  it('reads any table, or names its file', () => {
    const piece = fc.constantFrom(...'",;\t\n #x', 'url', 'name', 'sep=', '~/', 'HEX');
    const survives = (pieces) => {
      try {
        read('f.csv', pieces.join(''));
      } catch (error) {
        assert.match(error.message, /^f\.csv[,:] /);
      }
    };
    fc.assert(fc.property(fc.array(piece, { size: 'medium' }), survives), { seed: 3, numRuns: 2000 });
  });

  it('names a file as a download would', () => {
    const piece = fc.constantFrom(...'a.-_(+,~=$', '%20', '%2F', 'con', 'COM1', '.part', 'b'.repeat(90));
    const agrees = (pieces, ending) => {
      const { href } = new URL(`${U}/${pieces.join('')}${ending}`);
      if (pieces.length > 0) assert.equal(plainName(href), chooseFileName(href));
    };
    fc.assert(fc.property(fc.array(piece), fc.constantFrom('.zip', '.part', '.json'), agrees), {
      seed: 3,
      numRuns: 3000,
    });
  });
});

describe('the forms of a sums file', () => {
  const sums = (content) => new Sums({ name: 'f', content: Buffer.from(content) });
  const signed = (text) =>
    `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n${text}\n-----BEGIN PGP SIGNATURE-----\nVersion: 2\n\niQIz\n=abcd\n-----END PGP SIGNATURE-----\n`;

  it('reads what is clearsigned, however it is saved', () => {
    for (const save of Object.values(savedForms)) {
      const read = sums(save(signed(`# a: 12 bytes\nSHA256 (a) = ${A}\n- ${A}  b`)));
      assert.deepEqual([read.checksumOf('a'), read.checksumOf('b')], [`sha256:${A}`, `sha256:${A}`]);
    }
  });

  it('reads a digest that stands alone', () => {
    for (const text of [A.toUpperCase(), `${A}  -\n`, `sha256:${A}`, `SHA2-256(stdin)= ${A}`, signed(A)]) {
      assert.equal(sums(text).lone, `sha256:${A}`);
    }
    assert.isUndefined(sums(`${A}  a`).lone);
    assert.throws(() => sums(`md5:${A}`), 'line 1: expected a sha256');
  });
});
