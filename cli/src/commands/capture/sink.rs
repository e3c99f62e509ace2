//! What `dump` and `decode` share: the filters, and where frames go.

use std::{
    fs::File,
    io::{self, BufWriter, ErrorKind, Write},
    path::PathBuf,
};

use canvoy::{
    Description, NodeId,
    capture::{Decoded, Decoder, Format, Record, Service, Writer},
    network::NetworkConfig,
};
use serde_json::{Value as Json, json};

use crate::{
    destination::{Content, Destination},
    failure::{Failure, Outcome},
    frame_words::frame_words,
    object,
    output::Output,
    session::Options,
};

#[derive(Debug, clap::Args)]
pub(crate) struct View {
    /// A network file, for its nodes' objects and PDOs
    #[arg(long, value_name = "FILE")]
    network: Option<PathBuf>,
    /// Only these nodes, such as 1,10-20, and NMT commands to all
    #[arg(long, value_name = "IDS")]
    nodes: Option<crate::parse::Nodes>,
    /// Only these of nmt, sync, time, emcy, pdo, sdo, heartbeat, guarding, lss and other
    #[arg(long = "service", value_name = "NAMES", value_delimiter = ',')]
    services: Vec<Service>,
    /// End after this many frames have passed the filters
    #[arg(long, value_parser = crate::parse::within::<u64>(1..=u64::MAX))]
    count: Option<u64>,
    /// Write the frames to a new file in place of the words: pcap if it ends in .pcap, else a
    /// candump log
    #[arg(long, short, value_name = "FILE", value_parser = Content::Capture.parser())]
    output: Option<Destination>,
}

enum Target {
    Words(BufWriter<io::Stdout>, Output),
    File(Writer<BufWriter<File>>),
}

pub(super) struct Sink {
    view: View,
    decoder: Decoder,
    target: Target,
    pub(super) shown: u64,
    failure: Option<io::Error>,
}

impl Sink {
    pub(super) fn new(view: View, options: &Options) -> Outcome<Self> {
        let mut description = options.profile.map(Description::from).unwrap_or_default();
        if let Some(file) = options.device_file()? {
            description = description.with_dictionary(file.dictionary);
        }
        let mut decoder = Decoder::new(description);
        if let Some(path) = &view.network {
            decoder = decoder.with_network(&NetworkConfig::load(path)?);
        }
        let target = match &view.output {
            None => {
                Target::Words(BufWriter::with_capacity(1 << 16, io::stdout()), options.output())
            }
            Some(path) => {
                let is_pcap = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("pcap"));
                let format = if is_pcap { Format::Pcap } else { Format::Candump };
                // A capture cannot be made again, so none is replaced.
                let file = File::create_new(&**path);
                let writer = file.and_then(|file| Writer::new(BufWriter::new(file), format));
                Target::File(writer.map_err(|error| {
                    Failure::new(format!("cannot create {}: {error}", path.display()))
                })?)
            }
        };
        Ok(Self { view, decoder, target, shown: 0, failure: None })
    }

    pub(super) fn wants_more(&self) -> bool {
        self.failure.is_none() && self.view.count != Some(self.shown)
    }

    pub(super) fn take(&mut self, record: &Record) {
        let decoded = self.decoder.decode(record);
        let View { nodes, services, .. } = &self.view;
        let nodes = nodes.as_ref().map_or(&[][..], |nodes| &nodes.0);
        let concerns =
            decoded.node.map_or(decoded.service == Service::Nmt, |it| nodes.contains(&it));
        let serves = services.is_empty() || services.contains(&decoded.service);
        if !(serves && (nodes.is_empty() || concerns)) {
            return;
        }
        self.shown += 1;
        let written = match &mut self.target {
            Target::File(writer) => writer.write(record),
            Target::Words(stdout, output) => {
                let line = output.line(|| to_json(record, &decoded), || words(record, &decoded));
                stdout.write_all((line + "\n").as_bytes())
            }
        };
        self.failure = self.failure.take().or(written.err());
    }

    pub(super) fn flush(&mut self) {
        let flushed = match &mut self.target {
            Target::File(writer) => writer.flush(),
            Target::Words(stdout, _) => stdout.flush(),
        };
        self.failure = self.failure.take().or(flushed.err());
    }

    pub(super) fn finish(&mut self) -> Outcome {
        self.flush();
        // A reader that left, like `head`, has what it wanted.
        match self.failure.take().filter(|error| error.kind() != ErrorKind::BrokenPipe) {
            Some(error) => Err(Failure::new(format!("cannot write the frames: {error}"))),
            None => Ok(()),
        }
    }
}

fn words(record: &Record, decoded: &Decoded) -> String {
    let time = record.time.map(|it| format!("{:4}.{:06} ", it.as_secs(), it.subsec_micros()));
    format!("{}{} {}", time.unwrap_or_default(), record.channel, frame_words(record.frame, decoded))
}

fn to_json(record: &Record, decoded: &Decoded) -> Json {
    let values = decoded.values.iter().map(|seen| {
        let (address, value) = (seen.address, object::value_to_json(&seen.value));
        json!({ "index": address.index, "sub": address.sub, "name": seen.name, "value": value })
    });
    json!({
        "time_us": record.time.map(|time| time.as_micros() as u64),
        "channel": *record.channel,
        "frame": record.frame.to_string(),
        "node": decoded.node.map(NodeId::get),
        "service": decoded.service.to_string(),
        "index": decoded.address.map(|address| address.index),
        "sub": decoded.address.map(|address| address.sub),
        "abort_code": decoded.abort_code.map(|code| code.0),
        "pdo": decoded.pdo.map(|pdo| pdo.to_string()),
        "values": values.collect::<Vec<_>>(),
        "text": decoded.text,
    })
}
