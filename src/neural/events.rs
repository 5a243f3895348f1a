//! Scalars for TensorBoard: protocol buffers of the message `Event`, each framed as a TFRecord.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::history::Epoch;
use crate::error::{Error, Result};
use crate::io::atomic;

// A field's key is its number times 8, plus its wire type.
const EVENT_WALL_TIME: u8 = 8 + 1;
const EVENT_STEP: u8 = 2 * 8;
const EVENT_FILE_VERSION: u8 = 3 * 8 + 2;
const EVENT_SUMMARY: u8 = 5 * 8 + 2;
const SUMMARY_VALUE: u8 = 8 + 2;
const VALUE_TAG: u8 = 8 + 2;
const VALUE_FLOAT: u8 = 2 * 8 + 5;

fn varint(mut number: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

fn delimited(key: u8, content: &[u8]) -> Vec<u8> {
    [&[key], &varint(content.len())[..], content].concat()
}

fn masked_checksum(bytes: &[u8]) -> [u8; 4] {
    crc32c::crc32c(bytes).rotate_right(15).wrapping_add(0xa282_ead8).to_le_bytes()
}

pub(super) struct Events {
    file: File,
    path: PathBuf,
}

impl Events {
    /// Starts the file of a run anew, with the epochs that it has had.
    pub(super) fn create(folder: &Path, run: &str, epochs: &[Epoch]) -> Result<Self> {
        let folder = folder.join(run);
        atomic::create_folders(&folder).map_err(Error::io(&folder))?;
        let path = folder.join("events.out.tfevents.tindra");
        let mut events = Self { file: File::create(&path).map_err(Error::io(&path))?, path };
        events.write(&delimited(EVENT_FILE_VERSION, b"brain.Event:2"))?;
        for (done, epoch) in epochs.iter().enumerate() {
            events.add(done + 1, epoch)?;
        }
        Ok(events)
    }

    pub(super) fn add(&mut self, number: usize, epoch: &Epoch) -> Result<()> {
        let scalars = [
            ("Loss", Some(epoch.loss)),
            ("Accuracy", epoch.accuracy),
            ("ValidationLoss", epoch.validation_loss),
            ("ValidationAccuracy", epoch.validation_accuracy),
            ("LearningRate", Some(epoch.learning_rate)),
        ];
        let mut summary = Vec::new();
        for (tag, value) in scalars {
            let Some(value) = value else { continue };
            let value = [&delimited(VALUE_TAG, tag.as_bytes())[..], &[VALUE_FLOAT], &(value as f32).to_le_bytes()];
            summary.extend(delimited(SUMMARY_VALUE, &value.concat()));
        }
        self.write(&[vec![EVENT_STEP], varint(number), delimited(EVENT_SUMMARY, &summary)].concat())
    }

    fn write(&mut self, fields: &[u8]) -> Result<()> {
        let now = crate::clock::since_epoch().unwrap_or_default().as_secs_f64();
        let event = [&[EVENT_WALL_TIME], &now.to_le_bytes()[..], fields].concat();
        let length = (event.len() as u64).to_le_bytes();
        let record = [&length[..], &masked_checksum(&length), &event, &masked_checksum(&event)].concat();
        self.file.write_all(&record).map_err(Error::io(&self.path))
    }
}
