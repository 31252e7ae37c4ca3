// Jobs on the server. Aborting a job's signal stops its calculation there too.

const LARGEST_UPLOAD = 20e6;

export async function run(job, request, signal, handlers) {
  const handle = (event) => {
    const [[name, content]] = Object.entries(event);
    if (!signal.aborted) handlers[name]?.(content);
  };
  try {
    const response = await fetch(`jobs/${job}`, { method: "POST", body: JSON.stringify(request), signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop();
      for (const line of lines) handle(JSON.parse(line));
    }
  } catch (error) {
    handle({ error: `No answer came (${error.message}). Is ray-ssd app still running?` });
  }
}

export function encoded(file) {
  return new Promise((resolve, reject) => {
    if (file.size > LARGEST_UPLOAD) return reject(new Error(`${file.name} is larger than any file may be.`));
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split("base64,")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}
