// Finding the audio among what is dropped or chosen.

// What lies beside music in a folder. Every other file is tried, as content decides the format.
const COMPANION =
  /\.(jpe?g|png|gif|bmp|webp|tiff?|pdf|txt|md|rtf|nfo|log|cue|lrc|srt|m3u8?|pls|xspf|sfv|md5|ffp|accurip|db|ini|json|xml|html?|url|torrent|asd|reapeaks|pkf|csv|tsv|xlsx?|ods|docx?|edl|ffmetadata|vtt|ass)$/i;
// Hidden names, but not "...And Then Some"; and the folders that systems keep for themselves.
const UNWANTED =
  /^(\.(?![.\s\d])|(#recycle|#snapshot|@eadir|@recycle|@recently-snapshot|__macosx|\$recycle\.bin|recycler|system volume information|lost\+found)$)/i;

/** Of the files that a folder picker gave. */
export function withoutCompanions(files) {
  const unwanted = (file) =>
    file.webkitRelativePath.split("/").some((name, depth) => depth && UNWANTED.test(name));
  return files.filter((file) => !COMPANION.test(file.name) && !unwanted(file));
}

export async function droppedFiles({ items }) {
  // Items can be read only during the event, so all are taken before the first wait.
  const dropped = [...items].map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
  const found = dropped.map(([entry, file]) => (entry?.isDirectory ? filesIn(entry) : [file]));
  return (await Promise.all(found)).flat().filter(Boolean);
}

async function filesIn(folder) {
  const [reader, found] = [folder.createReader(), []];
  const next = () => new Promise((resolve) => reader.readEntries(resolve, () => resolve([])));
  for (let batch = await next(); batch.length; batch = await next()) {
    for (const entry of batch) {
      if (UNWANTED.test(entry.name)) continue;
      if (entry.isDirectory) found.push(await filesIn(entry));
      if (entry.isFile && !COMPANION.test(entry.name)) found.push(await fileOf(entry));
    }
  }
  return found.flat();
}

/** One that cannot be read becomes an empty file, so that it is reported among the failures. */
function fileOf(entry) {
  return new Promise((resolve) => entry.file(resolve, () => resolve(new File([], entry.name))));
}
