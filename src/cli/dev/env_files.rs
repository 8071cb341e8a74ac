//! The files that a shell sources, so that the client's commands act as one of `dev`'s parties.

use std::net::SocketAddr;

use super::folder::DevFolder;
use crate::support::error::Result;
use crate::support::new_file::PUBLIC;
use crate::support::shell::quoted;

/// Writes them anew at each start, since the port may have changed and the folder may have moved.
pub fn write_all(folder: &DevFolder, address: SocketAddr) -> Result<()> {
    let file = |name: &str| quoted(&format!("{}/{name}", folder.as_str()));
    for party in ["provider", "consumer", "resource-server"] {
        let lines = format!(
            "export DX_URL={}\nexport DX_CACERT={}\nexport DX_CERT={}\nexport DX_KEY={}\nunset DX_API_KEY DX_FOR\n",
            quoted(&format!("https://{address}")),
            file("ca.pem"),
            file(&format!("{party}.pem")),
            file(&format!("{party}.key")),
        );
        folder.write(&format!("{party}.env"), lines, PUBLIC)?;
    }
    Ok(())
}
