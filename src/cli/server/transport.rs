//! Messages on standard input and output. lsp-server's own reader gives up at the first bad one; this
//! one goes on at the next `Content-Length`.

use super::Event;
use lsp_server::{ErrorCode, Message, Notification};
use serde::Deserialize;
use serde_json::{Value, json};
use std::io::{BufRead, Read, Write};
use std::sync::mpsc::Sender;

/// Room for the largest file, with every character escaped.
const MAX_BODY_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: u64 = 1 << 20;

pub fn listen(events: &Sender<Event>) {
    let mut input = std::io::stdin().lock();
    let _ = std::iter::from_fn(|| body(&mut input).map(|body| event(&body)))
        .chain([Event::Closed])
        .try_for_each(|event| events.send(event).map_err(drop));
}

/// If nobody listens, standard input will end too.
pub fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut std::io::stdout().lock());
}

pub fn notify(method: &str, params: impl serde::Serialize) {
    send(Notification::new(method.to_owned(), params));
}

/// For an answer with no id, which a `Message` cannot be.
pub fn send_raw(message: &Value) {
    let (text, mut output) = (message.to_string(), std::io::stdout().lock());
    let _ = write!(output, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| output.flush());
}

/// `None` at the end of the input.
fn body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let (mut length, mut bytes) = (None, Vec::new());
    loop {
        bytes.clear();
        input.take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&bytes).to_ascii_lowercase();
        // What is left of a bad message comes before it on the same line.
        if let Some((_, number)) = line.rsplit_once("content-length:") {
            length = number.trim().parse().ok().filter(|&length| length <= MAX_BODY_BYTES);
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            bytes.clear();
            return input.take(length).read_to_end(&mut bytes).ok().map(|_| bytes);
        }
    }
}

fn event(body: &[u8]) -> Event {
    let refusal = |id: &Value, code: ErrorCode, message: String| {
        Event::Malformed(
            json!({"jsonrpc": "2.0", "id": id, "error": {"code": code as i32, "message": message}}),
        )
    };
    match serde_json::from_slice::<Value>(body) {
        Ok(value) => Message::deserialize(&value).map_or_else(
            |_| {
                refusal(
                    &value["id"],
                    ErrorCode::InvalidRequest,
                    "this is no request or notification".to_owned(),
                )
            },
            Event::Message,
        ),
        Err(error) => refusal(&Value::Null, ErrorCode::ParseError, error.to_string()),
    }
}
