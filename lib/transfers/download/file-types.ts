// What the ending of a name says of the bytes under it.

const endings = (list: string): ReadonlySet<string> => new Set(list.trim().split(/\s+/));

/** Formats that are themselves what a Content-Encoding makes. */
const PACKED = endings('gz gzip tgz taz svgz emz wmz jgz mgz tpz unityweb z zz br zst tzst');

/**
 * Types that a web page never is. The list is of what is known, since many a page has a dot in its name, as
 * `example.com` and `2101.00001` do.
 */
const NO_PAGE = endings(`
  zip 7z rar tar bz2 tbz tbz2 xz txz lz lz4 lzma cab cpio iso img vhd vhdx vmdk qcow2 ova wim
  exe dll msi msix msu appx dmg pkg deb rpm apk aab ipa appimage snap flatpak jar war aar whl egg gem crate nupkg
  vsix crx xpi asar blockmap so dylib node wasm bin dat pak pck bundle unitypackage hex uf2 rom torrent
  jpg jpeg png gif webp avif heic heif jxl bmp tif tiff ico svg psd dng exr dds ktx2 dcm
  mp3 m4a m4b aac flac ogg oga opus wav aiff wma mid mp4 m4v m4s mkv webm mov avi wmv flv mpg mpeg ogv 3gp ts
  m3u m3u8 mpd vtt srt woff woff2 ttf otf glb gltf fbx obj stl blend
  pdf epub mobi azw3 djvu cbz cbr docx xlsx xlsm pptx odt ods odp rtf ps eps ics vcf
  json jsonl ndjson geojson xml yaml yml toml csv tsv sql db sqlite sqlite3 parquet arrow avro orc h5 hdf5 nc npy npz
  mat pkl pt pth ckpt onnx safetensors gguf tflite pb ipynb gpx kml kmz pbf shp fits bam
  js mjs cjs css map sh ps1 bat py pem crt cer der p12 sig asc gpg`);

const PLAIN_TEXT = endings('txt text log md');
const PAGE = endings('html htm xhtml shtml');

export const endingOf = (name: string): string => /\.([a-z\d]{1,16})$/i.exec(name.slice(-17))?.[1].toLowerCase() ?? '';

/** `null` where the name does not tell. */
export function typeOfName(name: string): 'packed' | 'page' | 'text' | 'other' | null {
  const ending = endingOf(name);
  if (PACKED.has(ending)) return 'packed';
  if (PAGE.has(ending)) return 'page';
  if (PLAIN_TEXT.has(ending)) return 'text';
  return NO_PAGE.has(ending) ? 'other' : null;
}
