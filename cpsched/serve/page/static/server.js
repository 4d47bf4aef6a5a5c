// Requests to the server. The token travels in a header, and is kept for this tab alone.

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (text) => sessionStorage.setItem("token", text),
};

/** The reply's JSON, or else its bytes. A refusal is thrown as an error that a planner can read. */
export async function ask(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  let reply;
  try {
    reply = await fetch(path, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers,
      signal,
    });
  } catch (error) {
    throw signal?.aborted ? error : new Error("The server does not answer. Is it still running?");
  }
  const isJson = reply.headers.get("Content-Type")?.includes("json") && reply.status !== 204;
  if (reply.ok) return isJson ? reply.json() : reply.blob();
  const problems = isJson
    ? (await reply.json()).problems
    : [`The server answers with status ${reply.status}.`];
  throw Object.assign(new Error(problems.join("\n")), { status: reply.status });
}
