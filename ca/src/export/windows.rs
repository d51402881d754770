//! A PowerShell script that installs the key and the connection.
//!
//! The holder's name is only inside the PKCS#12 file. All that the script spells out is a host
//! name, an address or Base64, none of which can end a quoted string.

use super::{Holder, Vpn, base64};

pub(super) fn script(holder: &Holder<'_>, vpn: &Vpn<'_>, pkcs12: &[u8]) -> String {
    let (gateway, pkcs12, anchor) = (vpn.gateway, base64(pkcs12), base64(holder.anchor().der()));
    let split = if vpn.subnets.is_empty() { "" } else { " -SplitTunneling" };
    let routes = String::from_iter(vpn.subnets.iter().map(|subnet| {
        format!("Add-VpnConnectionRoute -ConnectionName $name -AllUserConnection -DestinationPrefix '{subnet}'\n")
    }));
    let script = format!(
        r"#Requires -RunAsAdministrator
# Installs a machine certificate, its CA, and an IKEv2 connection.
$ErrorActionPreference = 'Stop'
$name = '{gateway}'
$password = Read-Host -AsSecureString 'Password of the key'
$file = New-TemporaryFile
try {{
    [IO.File]::WriteAllBytes($file.FullName, [Convert]::FromBase64String('{pkcs12}'))
    Import-PfxCertificate -FilePath $file.FullName -CertStoreLocation Cert:\LocalMachine\My -Password $password | Out-Null
    [IO.File]::WriteAllBytes($file.FullName, [Convert]::FromBase64String('{anchor}'))
    $ca = Import-Certificate -FilePath $file.FullName -CertStoreLocation Cert:\LocalMachine\Root
}} finally {{
    Remove-Item -LiteralPath $file.FullName
}}
Add-VpnConnection -Name $name -ServerAddress $name -AllUserConnection -TunnelType Ikev2 -AuthenticationMethod MachineCertificate -MachineCertificateIssuerFilter $ca -EncryptionLevel Required -Force{split}
# Windows would otherwise offer only MODP-1024.
Set-VpnConnectionIPsecConfiguration -ConnectionName $name -AllUserConnection -EncryptionMethod AES256 -IntegrityCheckMethod SHA256 -DHGroup ECP256 -CipherTransformConstants GCMAES256 -AuthenticationTransformConstants GCMAES256 -PfsGroup None -Force
{routes}"
    );
    script.replace('\n', "\r\n")
}
