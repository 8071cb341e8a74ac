//! Finds the location of an IP address in a database in MaxMind's format.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use maxminddb::Reader;
use serde::Deserialize;

use crate::aperture::Location;
use crate::config::GeoIpSettings;
use crate::support::error::{Error, Result};
use crate::support::text_file;

#[derive(Clone)]
pub struct GeoIp {
    file: Option<PathBuf>,
    reader: Arc<ArcSwapOption<Reader<Vec<u8>>>>,
}

impl GeoIp {
    pub fn load(settings: &GeoIpSettings) -> Result<Self> {
        let geoip = Self { file: settings.database.clone(), reader: Arc::default() };
        geoip.reload()?;
        Ok(geoip)
    }

    /// Reads the file again. If that fails, the database that was loaded before stays in use.
    pub fn reload(&self) -> Result<()> {
        self.reader.store(self.file.as_deref().map(open).transpose()?.map(Arc::new));
        Ok(())
    }

    pub fn has_database(&self) -> bool {
        self.file.is_some()
    }

    /// What the database does not give stays unknown.
    pub fn locate(&self, address: IpAddr) -> Location {
        let reader = self.reader.load();
        let record =
            reader.as_ref().and_then(|reader| reader.lookup(address.to_canonical()).ok()?.decode().ok()?);
        record.map(GeoIpRecord::into_location).unwrap_or_default()
    }
}

fn open(file: &Path) -> Result<Reader<Vec<u8>>> {
    Reader::from_source(text_file::read_bytes(file)?).map_err(|error| {
        let file = file.display();
        let message = format!("{file} is no MaxMind database; geoip.database takes an unpacked .mmdb file");
        Error::bad_input(message).with_cause(error)
    })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct GeoIpRecord {
    country: Area,
    subdivisions: Vec<Area>,
    city: City,
    location: Position,
}

#[derive(Default, Deserialize)]
struct Area {
    iso_code: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct City {
    names: CityNames,
}

#[derive(Default, Deserialize)]
struct CityNames {
    en: Option<String>,
}

#[derive(Default, Deserialize)]
struct Position {
    latitude: Option<f64>,
    longitude: Option<f64>,
    time_zone: Option<String>,
}

impl GeoIpRecord {
    fn into_location(self) -> Location {
        let given = |text: Option<String>| text.filter(|text| !text.is_empty());
        Location {
            country: given(self.country.iso_code),
            region: given(self.subdivisions.into_iter().next().and_then(|region| region.iso_code)),
            city: given(self.city.names.en),
            timezone: given(self.location.time_zone),
            latitude: self.location.latitude.filter(|degrees| degrees.is_finite()),
            longitude: self.location.longitude.filter(|degrees| degrees.is_finite()),
        }
    }
}
