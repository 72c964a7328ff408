//! WAV sound files. Integer samples are scaled to lie between -1 and 1.

use std::io::Read;

use crate::Interval;
use crate::read::array::Store;
use crate::read::error::{ReadError, Result};
use crate::read::table::{Column, Heading, Kind, Table};

fn explain(error: hound::Error) -> ReadError {
    match error {
        hound::Error::Unsupported | hound::Error::TooWide | hound::Error::InvalidSampleFormat => {
            ReadError::unsupported(
                "its WAV encoding isn't read",
                "Export it as PCM of 8 to 32 bits, or as 32-bit floats",
            )
        }
        error => ReadError::damaged("WAV", error),
    }
}

pub(crate) fn read(input: impl Read, store: &mut Store) -> Result<Table> {
    super::guarded("WAV", || {
        let mut reader = hound::WavReader::new(input).map_err(explain)?;
        let (spec, mut sink) = (reader.spec(), store.sink());
        if spec.sample_rate == 0 {
            return Err(ReadError::damaged("WAV", "a rate of zero"));
        }
        let scale = 0.5f64.powi(i32::from(spec.bits_per_sample) - 1);
        let mut samples: Box<dyn Iterator<Item = hound::Result<f64>>> = match spec.sample_format {
            hound::SampleFormat::Float => {
                Box::new(reader.samples::<f32>().map(|sample| sample.map(f64::from)))
            }
            hound::SampleFormat::Int => {
                Box::new(reader.samples::<i32>().map(|sample| Ok(f64::from(sample?) * scale)))
            }
        };
        loop {
            let piece: Vec<f64> =
                samples.by_ref().take(1 << 14).collect::<hound::Result<_>>().map_err(explain)?;
            if piece.is_empty() {
                break;
            }
            sink.push(&piece)?;
        }
        let heading = Heading {
            columns: vec![Column::new("", Kind::Number); spec.channels.into()],
            step: Some(Interval { value: 1.0 / f64::from(spec.sample_rate), seconds_per_unit: Some(1.0) }),
            ..Heading::default()
        };
        Ok(Table::new(heading, sink.into_rows(spec.channels.into())))
    })
}
