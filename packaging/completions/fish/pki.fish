# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_pki_global_optspecs
    string join \n v/debug= +/options= password-file= version h/help
end

function __fish_pki_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_pki_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_pki_using_subcommand
    set -l cmd (__fish_pki_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c pki -n "__fish_pki_needs_command" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_needs_command" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_needs_command" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_needs_command" -l version -d 'Print the version'
complete -c pki -n "__fish_pki_needs_command" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_needs_command" -f -a "gen" -d 'Generate a private key'
complete -c pki -n "__fish_pki_needs_command" -f -a "pub" -d 'Extract the public key from a private key, request or certificate'
complete -c pki -n "__fish_pki_needs_command" -f -a "req" -d 'Make a PKCS#10 certificate request'
complete -c pki -n "__fish_pki_needs_command" -f -a "self" -d 'Make a self-signed certificate, such as a root CA'
complete -c pki -n "__fish_pki_needs_command" -f -a "issue" -d 'Issue a certificate for a request, a public key or a private key'
complete -c pki -n "__fish_pki_needs_command" -f -a "signcrl" -d 'Issue a certificate revocation list'
complete -c pki -n "__fish_pki_needs_command" -f -a "acert" -d 'Issue an attribute certificate, which puts a certificate\'s holder into groups'
complete -c pki -n "__fish_pki_needs_command" -f -a "pkcs12" -d 'List, take apart or make a PKCS#12 file'
complete -c pki -n "__fish_pki_needs_command" -f -a "keyid" -d 'Show the identifiers of a key'
complete -c pki -n "__fish_pki_needs_command" -f -a "dn" -d 'Extract a certificate\'s subject, byte for byte'
complete -c pki -n "__fish_pki_needs_command" -f -a "pkcs7" -d 'Sign, verify, encrypt, decrypt or show a PKCS#7 message'
complete -c pki -n "__fish_pki_needs_command" -f -a "print" -d 'Show certificates, CRLs, requests and keys'
complete -c pki -n "__fish_pki_needs_command" -f -a "verify" -d 'Check a certificate against trusted CAs, their CRLs and their OCSP responders'
complete -c pki -n "__fish_pki_needs_command" -f -a "ocsp" -d 'Show an OCSP request, or answer it from an OpenSSL index.txt'
complete -c pki -n "__fish_pki_needs_command" -f -a "scepca" -d 'Fetch the certificates of a SCEP server\'s CA and RAs'
complete -c pki -n "__fish_pki_needs_command" -f -a "scep" -d 'Enrol a key with a SCEP server, or renew its certificate'
complete -c pki -n "__fish_pki_needs_command" -f -a "estca" -d 'Fetch the certificates of an EST server\'s CA'
complete -c pki -n "__fish_pki_needs_command" -f -a "est" -d 'Enrol a request with an EST server, or renew a certificate'
complete -c pki -n "__fish_pki_needs_command" -f -a "ca" -d 'Run a CA that remembers what it has issued, and serves CRLs, OCSP, SCEP and EST'
complete -c pki -n "__fish_pki_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c pki -n "__fish_pki_using_subcommand gen" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand gen" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand gen" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand gen" -s t -l type -d 'The algorithm' -r -f -a "rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''"
complete -c pki -n "__fish_pki_using_subcommand gen" -s s -l size -d 'The size: 1024 to 8192 for RSA [default: 2048]; 256, 384 or 521 for ECDSA [default: 384]' -r
complete -c pki -n "__fish_pki_using_subcommand gen" -s n -l shares -r
complete -c pki -n "__fish_pki_using_subcommand gen" -s l -l threshold -r
complete -c pki -n "__fish_pki_using_subcommand gen" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand gen" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand gen" -s p -l safe-primes -d 'Make an RSA key of safe primes, which can take minutes'
complete -c pki -n "__fish_pki_using_subcommand gen" -l encrypt -d 'Encrypt the key under a password; --password-file implies this'
complete -c pki -n "__fish_pki_using_subcommand gen" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand pub" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand pub" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand pub" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pub" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pub" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand pub" -s x -l keyid -d 'Take it from a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand pub" -s f -l outform -d 'The encoding of the result; dnskey and sshkey are bare Base64' -r -f -a "der\t''
pem\t''
dnskey\t''
sshkey\t''"
complete -c pki -n "__fish_pki_using_subcommand pub" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pub" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand req" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand req" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand req" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand req" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand req" -s x -l keyid -d 'Take it from a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s d -l dn -d 'The distinguished name to ask for' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s a -l san -d 'An alternative name to ask for; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s e -l flag -d 'serverAuth, clientAuth, ikeIntermediate, ocspSigning or msSmartcardLogon; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s P -l profile -d 'The CA\'s profile; `pki --issue` knows server, client, dual and ocsp' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s p -l password -d 'The challenge password' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s o -l oldreq -d 'An earlier request, which supplies whatever is not given here' -r -F
complete -c pki -n "__fish_pki_using_subcommand req" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand req" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand req" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand req" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand req" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand req" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand self" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand self" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand self" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand self" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand self" -s x -l keyid -d 'Take it from a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s d -l dn -d 'The distinguished name of subject and issuer' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s a -l san -d 'An alternative name: host name, mail address, IP address, DN or URI; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s e -l flag -d 'serverAuth, clientAuth, ikeIntermediate, ocspSigning, msSmartcardLogon or crlSign; repeatable. Replaces the flags of a request, unless it starts with + or -' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s s -l serial -d 'The serial number in hexadecimal [default: random]' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s o -l ocsp -d 'The URI of an OCSP responder; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s X -l critical -d 'Add an empty critical extension; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s l -l lifetime -d 'Days of validity, counted from whichever end is given, or else from now' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s F -l not-before -d 'When the validity starts' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s T -l not-after -d 'When the validity ends' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s D -l dateform -d 'The strptime format of the dates, in local time [default: "%d.%m.%y %T", or ISO 8601]' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s p -l pathlen -d 'How many CAs may follow this one' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s n -l nc-permitted -d 'A subtree that names below this CA must be in; dns:, email: or uri: sets its type' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s N -l nc-excluded -d 'A subtree that names below this CA must not be in' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s B -l addrblock -d 'An RFC 3779 block, as 10.0.0.0/8 or 10.0.0.3-10.0.0.9; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s P -l cert-policy -d 'A certificate policy; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s C -l cps-uri -d 'The practice statement of the preceding policy' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s U -l user-notice -d 'The user notice of the preceding policy' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s M -l policy-mapping -d 'Map a policy of the issuer to one of the subject; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s E -l policy-explicit -d 'Require a policy after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s H -l policy-inhibit -d 'Forbid policy mapping after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s A -l policy-any -d 'Ignore anyPolicy after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand self" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand self" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand self" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand self" -s b -l ca -d 'Make it a CA'
complete -c pki -n "__fish_pki_using_subcommand self" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand self" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand issue" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand issue" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand issue" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand issue" -s d -l dn -d 'The holder\'s distinguished name [default: that of the request]' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s u -l crl -d 'The URI of a CRL; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s I -l crlissuer -d 'Who signs the preceding CRL, if not the CA' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s a -l san -d 'An alternative name: host name, mail address, IP address, DN or URI; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s e -l flag -d 'serverAuth, clientAuth, ikeIntermediate, ocspSigning, msSmartcardLogon or crlSign; repeatable. Replaces the flags of a request, unless it starts with + or -' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s s -l serial -d 'The serial number in hexadecimal [default: random]' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s o -l ocsp -d 'The URI of an OCSP responder; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s X -l critical -d 'Add an empty critical extension; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s l -l lifetime -d 'Days of validity, counted from whichever end is given, or else from now' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s F -l not-before -d 'When the validity starts' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s T -l not-after -d 'When the validity ends' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s D -l dateform -d 'The strptime format of the dates, in local time [default: "%d.%m.%y %T", or ISO 8601]' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s p -l pathlen -d 'How many CAs may follow this one' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s n -l nc-permitted -d 'A subtree that names below this CA must be in; dns:, email: or uri: sets its type' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s N -l nc-excluded -d 'A subtree that names below this CA must not be in' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s B -l addrblock -d 'An RFC 3779 block, as 10.0.0.0/8 or 10.0.0.3-10.0.0.9; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s P -l cert-policy -d 'A certificate policy; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s C -l cps-uri -d 'The practice statement of the preceding policy' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s U -l user-notice -d 'The user notice of the preceding policy' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s M -l policy-mapping -d 'Map a policy of the issuer to one of the subject; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s E -l policy-explicit -d 'Require a policy after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s H -l policy-inhibit -d 'Forbid policy mapping after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s A -l policy-any -d 'Ignore anyPolicy after this many more certificates' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s c -l cacert -d 'The CA\'s certificate' -r -F
complete -c pki -n "__fish_pki_using_subcommand issue" -s k -l cakey -d 'The CA\'s private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand issue" -s x -l cakeyid -d 'The CA\'s key in a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand issue" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand issue" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand issue" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand issue" -s b -l ca -d 'Make it a CA'
complete -c pki -n "__fish_pki_using_subcommand issue" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand issue" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s z -l cert -d 'A file of certificates to revoke, apart from the CAs above them; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s s -l serial -d 'The serial number of a certificate to revoke; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s r -l reason -d 'Why the next certificate on the command line is revoked' -r -f -a "unspecified\t''
key-compromise\t''
ca-compromise\t''
affiliation-changed\t''
superseded\t''
cessation-of-operation\t''
certificate-hold\t''
privilege-withdrawn\t''"
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s d -l date -d 'When the next certificate on the command line was revoked, in Unix time [default: now]' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s a -l lastcrl -d 'The previous CRL, whose revocations are kept. Without it, they are not' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s b -l basecrl -d 'Make a delta CRL to this complete one' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s u -l crluri -d 'Where delta CRLs are published; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s X -l critical -d 'Add an empty critical extension; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s l -l lifetime -d 'Days until the next update, counted from whichever end is given, or else from now' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s F -l this-update -d 'When the CRL is issued' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s T -l next-update -d 'When the next CRL is due' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s D -l dateform -d 'The strptime format of the dates, in local time [default: "%d.%m.%y %T", or ISO 8601]' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s c -l cacert -d 'The CA\'s certificate' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s k -l cakey -d 'The CA\'s private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s x -l cakeyid -d 'The CA\'s key in a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand signcrl" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand signcrl" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand signcrl" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand acert" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand acert" -s i -l in -d 'The holder\'s certificate [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand acert" -s m -l group -d 'A group that the holder is in; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s s -l serial -d 'The serial number in hexadecimal [default: random]' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s c -l issuercert -d 'The issuer\'s certificate' -r -F
complete -c pki -n "__fish_pki_using_subcommand acert" -s k -l issuerkey -d 'The issuer\'s private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand acert" -s x -l issuerkeyid -d 'The issuer\'s key in a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s l -l lifetime -d 'Hours of validity, counted from whichever end is given, or else from now' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s F -l not-before -d 'When the validity starts' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s T -l not-after -d 'When the validity ends' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s D -l dateform -d 'The strptime format of the dates, in local time [default: "%d.%m.%y %T", or ISO 8601]' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand acert" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand acert" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand acert" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand acert" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand acert" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s i -l in -d 'The PKCS#12 file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s e -l export -d 'Write the item with this number in the list' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l key -d 'The private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l cert -d 'Its certificate, with or without the chain' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l cacert -d 'CA certificates to include; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l name -d 'What a device calls the key' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s l -l list -d 'List its certificates and keys'
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l encrypt -d 'Encrypt an exported key under a password'
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l create -d 'Make a PKCS#12 file'
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -l legacy -d 'Use 3DES and SHA-1, which older Windows, Apple and Android devices need [default: AES-256]'
complete -c pki -n "__fish_pki_using_subcommand pkcs12" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand keyid" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand keyid" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand keyid" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand keyid" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand keyid" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand keyid" -s x -l keyid -d 'Take it from a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand keyid" -s I -l id -d 'Which identifier' -r -f -a "all\t''
spk\t'The hash of the key alone, as in a subjectKeyIdentifier'
spki\t'The hash of the SubjectPublicKeyInfo, as in IKE'"
complete -c pki -n "__fish_pki_using_subcommand keyid" -s f -l format -d 'How to write it' -r -f -a "pretty\t''
hex\t''
base64\t''
bin\t''"
complete -c pki -n "__fish_pki_using_subcommand keyid" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand keyid" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand dn" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand dn" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand dn" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand dn" -s i -l in -d 'The certificate [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand dn" -s f -l format -d 'How to write it' -r -f -a "config\t'As an identity for swanctl.conf'
hex\t''
base64\t''
bin\t''"
complete -c pki -n "__fish_pki_using_subcommand dn" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand dn" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s i -l in -d 'The content or the message [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s k -l key -d 'The private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s c -l cert -d 'A certificate, with or without its chain; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s s -l sign -d 'Sign the input with --key, and include every --cert'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s u -l verify -d 'Write the content, if its signer is a --cert or chains to one'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s e -l encrypt -d 'Encrypt the input with AES-128 to the RSA key of every --cert'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s d -l decrypt -d 'Decrypt with --key and its --cert'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s p -l show -d 'Describe the message, and write its certificates as PEM'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand pkcs7" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand print" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand print" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand print" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand print" -s i -l in -d 'The input file [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand print" -s t -l type -d 'What the input must be [default: detected]' -r -f -a "priv\t''
rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''
pub\t''
pkcs10\t''
x509\t''
crl\t''
ac\t''"
complete -c pki -n "__fish_pki_using_subcommand print" -s x -l keyid -d 'Take it from a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand print" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand print" -l json -d 'Write a JSON array, with one object for each item'
complete -c pki -n "__fish_pki_using_subcommand print" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand verify" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -s i -l in -d 'The certificate, with or without its chain [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -s c -l cacert -d 'Trusted CAs, as a file or directory; repeatable. Without any, it must be self-signed' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -l untrusted -d 'Intermediates that are not trusted by themselves; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -l id -d 'An identity that the certificate must hold' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l at -d 'Check as of this time, such as 2030-12-31T12:00:00Z [default: now]' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -s l -l crl -d 'CRLs, as a file or directory; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -l revocation -d 'strict, ifuri or relaxed: whether each certificate needs a status [default: relaxed]' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l ocsp-signer -d 'Certificates whose OCSP answers are believed for every CA; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -l policy -d 'An acceptable certificate policy; repeatable. It counts where a policy is required' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand verify" -l fetch-timeout -d 'For how long a server may be silent' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l max-crl-size -d 'The largest CRL that is fetched' -r
complete -c pki -n "__fish_pki_using_subcommand verify" -l allow-legacy -d 'Trust MD5, SHA-1, DSA and RSA under 2048 bits'
complete -c pki -n "__fish_pki_using_subcommand verify" -s o -l online -d 'Ask the OCSP responders and fetch the CRLs that the chain names'
complete -c pki -n "__fish_pki_using_subcommand verify" -l explicit-policy -d 'Require an acceptable policy, even if no CA does'
complete -c pki -n "__fish_pki_using_subcommand verify" -l inhibit-mapping -d 'Forbid policy mapping'
complete -c pki -n "__fish_pki_using_subcommand verify" -l inhibit-any -d 'Ignore anyPolicy in certificates'
complete -c pki -n "__fish_pki_using_subcommand verify" -l json -d 'Write the verdict as JSON'
complete -c pki -n "__fish_pki_using_subcommand verify" -l fetch-intermediates -d 'Fetch missing intermediates from the URIs in certificates that are not yet verified'
complete -c pki -n "__fish_pki_using_subcommand verify" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s i -l in -d 'The request [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s C -l cacert -d 'A CA that is asked about, or that is above the signer of a request; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s x -l index -d 'The index.txt of the --cacert before it; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s k -l key -d 'The key of a CA or of a --cert; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s K -l keyid -d 'Such a key in a token, by its hexadecimal handle or PKCS#11 URI; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s c -l cert -d 'A signer that a CA has made with --flag ocspSigning, or one that clients trust; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s X -l certid -d 'Such a certificate in a token; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s l -l lifetime -d 'For how long clients may keep the answer [default: they ask every time]' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand ocsp" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s r -l respond -d 'Write a response'
complete -c pki -n "__fish_pki_using_subcommand ocsp" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand ocsp" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand scepca" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scepca" -s u -l url -d 'The server' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -l ca-name -d 'Which of the server\'s CAs is meant, if it has several' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -l fingerprint -d 'Trust only the CA with this SHA-256 fingerprint' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -l timeout -d 'For how long the server may be silent' -r
complete -c pki -n "__fish_pki_using_subcommand scepca" -s c -l caout -d 'The file for the root CA. Other CAs get -1, -2 and so on before its ending' -r -F
complete -c pki -n "__fish_pki_using_subcommand scepca" -s f -l outform -d 'The encoding. Without --caout, pem writes one bundle, as --out always does' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand scepca" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scepca" -s r -l raout -d 'The file for the RA. More get -2 and so on [default: --caout with -ra]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scepca" -l allow-legacy -d 'Trust MD5, SHA-1, DSA and RSA under 2048 bits'
complete -c pki -n "__fish_pki_using_subcommand scepca" -s F -l force -d 'Replace files that exist'
complete -c pki -n "__fish_pki_using_subcommand scepca" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand scep" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s u -l url -d 'The server' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s i -l in -d 'The private key to be certified, of any type [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s d -l dn -d 'The distinguished name to ask for [default: the names of --cert]' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s a -l san -d 'An alternative name to ask for; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s P -l profile -d 'The CA\'s profile' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s p -l password -d 'The challenge password, or %prompt [default: --password-file, unless that opens a key]' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s C -l cacert -d 'The certificates of the CA and its RAs; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s e -l cacert-enc -d 'The CA or RA to encrypt to [default: chosen by key usage]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s s -l cacert-sig -d 'The CA or RA that signs the reply, or a CA above it [default: any that is given]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s E -l cipher -d 'The cipher of the request [default: aes]' -r -f -a "aes\t''
aes256\t''
des3\t''"
complete -c pki -n "__fish_pki_using_subcommand scep" -l ca-name -d 'Which of the server\'s CAs is meant, if it has several' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -l fingerprint -d 'Trust only the CA with this SHA-256 fingerprint' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -l timeout -d 'For how long the server may be silent' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s c -l cert -d 'The certificate to renew' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -s k -l key -d 'Its key [default: --in]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -l renew-within -d 'Do nothing unless --cert expires within this time, such as 30d' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s g -l digest -d 'md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s R -l rsa-padding -d 'The padding of an RSA signature [default: pkcs1]' -r -f -a "pkcs1\t''
pss\t''"
complete -c pki -n "__fish_pki_using_subcommand scep" -s t -l interval -d 'The pause between polls' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s m -l maxpolltime -d 'When to give up for now; 0 is never' -r
complete -c pki -n "__fish_pki_using_subcommand scep" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand scep" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand scep" -l allow-legacy -d 'Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA'
complete -c pki -n "__fish_pki_using_subcommand scep" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand estca" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand estca" -s u -l url -d 'The server, as https://HOST[:PORT]' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -s l -l label -d 'Which of the server\'s CAs or profiles is meant' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -s C -l cacert -d 'CAs above the server\'s TLS certificate, and above what it issues; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand estca" -l fingerprint -d 'Trust the server\'s CA if it has this SHA-256 fingerprint' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -l timeout -d 'For how long the server may be silent' -r
complete -c pki -n "__fish_pki_using_subcommand estca" -s c -l caout -d 'The file for the root CA. Other CAs get -1, -2 and so on before its ending' -r -F
complete -c pki -n "__fish_pki_using_subcommand estca" -s f -l outform -d 'The encoding. Without --caout, pem writes one bundle, as --out always does' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand estca" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand estca" -l allow-legacy -d 'Trust MD5, SHA-1, DSA and RSA under 2048 bits'
complete -c pki -n "__fish_pki_using_subcommand estca" -s F -l force -d 'Replace files that exist'
complete -c pki -n "__fish_pki_using_subcommand estca" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand est" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand est" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -s u -l url -d 'The server, as https://HOST[:PORT]' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s l -l label -d 'Which of the server\'s CAs or profiles is meant' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s C -l cacert -d 'CAs above the server\'s TLS certificate, and above what it issues; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -l fingerprint -d 'Trust the server\'s CA if it has this SHA-256 fingerprint' -r
complete -c pki -n "__fish_pki_using_subcommand est" -l timeout -d 'For how long the server may be silent' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s i -l in -d 'The PKCS#10 request [default: standard input]' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -s p -l userpass -d 'For HTTP Basic. Without the colon, the password is asked for' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s c -l cert -d 'The certificate to authenticate with and to renew' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -s X -l certid -d 'That certificate in a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s k -l key -d 'Its key' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -s x -l keyid -d 'Its key in a token' -r
complete -c pki -n "__fish_pki_using_subcommand est" -l renew-within -d 'Do nothing unless that certificate expires within this time, such as 30d' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s t -l interval -d 'The pause between polls' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s m -l maxpolltime -d 'When to give up for now; 0 is never' -r
complete -c pki -n "__fish_pki_using_subcommand est" -s f -l outform -d 'The encoding of the result' -r -f -a "der\t''
pem\t''"
complete -c pki -n "__fish_pki_using_subcommand est" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand est" -l allow-legacy -d 'Trust MD5, SHA-1, DSA and RSA under 2048 bits'
complete -c pki -n "__fish_pki_using_subcommand est" -l initial -d 'Only authenticate with that certificate, such as a manufacturer\'s, and ask for a first one'
complete -c pki -n "__fish_pki_using_subcommand est" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "init" -d 'Make a CA: a root, or one under an offline root'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "import" -d 'Take over an existing CA, or add its records to this one'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "issue" -d 'Issue a certificate, and write it as PEM'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "renew" -d 'Issue a successor with the same names. The old certificate stays valid'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "revoke" -d 'Revoke one certificate, or all certificates and tokens of a name'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "release" -d 'Lift a certificate-hold'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "list" -d 'List the certificates, or the requests that wait'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "export" -d 'Write a ready profile for a device'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "token" -d 'Print a challenge with which one device can enrol under one name'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "approve" -d 'Issue for a request that waits. It gets its common name, and no other that it asks for'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "reject" -d 'Turn down a request that waits'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "crl" -d 'Write the current CRL as PEM, for gateways that do not fetch it'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "log" -d 'Show who has changed what'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "backup" -d 'Copy the CA to a new folder, while it may be in use'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "serve" -d 'Serve the chain, the CRL, OCSP, SCEP and EST, with HTTP and HTTPS on one port'
complete -c pki -n "__fish_pki_using_subcommand ca; and not __fish_seen_subcommand_from init import issue renew revoke release list export token approve reject crl log backup serve help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l dn -d 'The CA\'s distinguished name' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l lifetime -d 'For how many days a root is valid' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l type -d 'The algorithm of a new key' -r -f -a "rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''"
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l size -d 'Its size' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l url -d 'Where pki ca serve will be reached. Certificates lead to it for their status' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l database -d 'Keep the records in PostgreSQL, at postgres://USER@HOST/NAME [default: SQLite in the folder]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l keyid -d 'The CA\'s key is in a token, with this hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l cert -d 'Finish that, with the signed certificate and those above it; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l no-password -d 'Do not encrypt the keys'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l request -d 'Only make the key, and a request for an offline root to sign'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from init" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l cacert -d 'The CA\'s certificate, and those above it; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l cakey -d 'Its private key' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l cert -d 'Certificates that it has issued, as a file or directory; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l crl -d 'Its CRL; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l index -d 'Its index.txt from OpenSSL or easy-rsa; repeatable' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l easy-rsa -d 'Take all of those from the pki folder of easy-rsa' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l url -d 'Where pki ca serve will be reached. Certificates lead to it for their status' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l database -d 'Keep the records in PostgreSQL, at postgres://USER@HOST/NAME [default: SQLite in the folder]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l keyid -d 'The CA\'s key is in a token, with this hexadecimal handle or PKCS#11 URI' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l no-password -d 'Do not encrypt the keys'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from import" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l profile -d 'gateway, client, server, ocsp or subca' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l san -d 'A further alternative name; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l lifetime -d 'For how many days it is valid [default: by the profile]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l dn -d 'The subject [default: CN=NAME]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l count -d 'Issue so many, numbered as NAME-1, NAME-2 and so on' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l in -d 'The holder\'s request or key. Only its public key is used [default: the CA makes a key]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l type -d 'The algorithm of a new key' -r -f -a "rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''"
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l size -d 'Its size' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l key-out -d 'Also write the new key to this file, unencrypted' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from issue" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l lifetime -d 'For how many days it is valid [default: as long as the old one]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l in -d 'The holder\'s request or key. Only its public key is used [default: the CA makes a key]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l type -d 'The algorithm of a new key' -r -f -a "rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''
mldsa44\t''
mldsa65\t''
mldsa87\t''"
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l size -d 'Its size' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l key-out -d 'Also write the new key to this file, unencrypted' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l revoke-old -d 'Revoke the old one as superseded'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from renew" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -l reason -d 'Why. Only certificate-hold can be undone, with pki ca release' -r -f -a "unspecified\t''
key-compromise\t''
ca-compromise\t''
affiliation-changed\t''
superseded\t''
cessation-of-operation\t''
certificate-hold\t''
privilege-withdrawn\t''"
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from revoke" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from release" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l expiring -d 'Only valid ones that expire within this time, such as 30d, and have no successor beyond it' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l all -d 'Also those of the service itself'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l pending -d 'The requests that wait for approval'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l json -d 'Write JSON'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from list" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l for -d 'What it is for' -r -f -a "p12\t'The key, the certificate and the CAs as PKCS#12'
android\t'A .sswan file for strongSwan\'s app'
apple\t'A .mobileconfig file for macOS and iOS'
windows\t'A PowerShell script'
strongswan\t'A folder with a client\'s swanctl.conf'
gateway\t'A folder for cygnetd'
pem\t'The certificate and its CAs, without the key'"
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l gateway -d 'The gateway that a client connects to [default: the only one with a certificate]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l subnet -d 'A network behind the gateway; repeatable [default: all traffic]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l pool -d 'For a gateway, the addresses that its clients get; repeatable [default: 10.99.0.0/16]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l dns -d 'For a gateway, a name server for its clients; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l key -d 'The holder\'s key, if the CA has not made it' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l export-password-file -d 'Protect the key with the first line of this file [default: --password-file unless that is the CA\'s, or else a new password, which is shown]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l aes -d 'For p12, use AES, which older devices cannot read [default: 3DES]'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from export" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l profile -d 'gateway, client, server, ocsp or subca' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l san -d 'A further alternative name; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l lifetime -d 'For how many days it is valid [default: by the profile]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l expires -d 'For how long the challenge can be used' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from token" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l profile -d 'gateway, client, server, ocsp or subca' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l san -d 'A further alternative name; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l lifetime -d 'For how many days it is valid [default: by the profile]' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from approve" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from reject" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from crl" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -l out -d 'Write to this file, whole or not at all [default: standard output]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -l json -d 'Write JSON'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from log" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -l out -d 'The new folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from backup" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -l listen -d 'The address and port' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -l name -d 'A further host name or address for its TLS certificate; repeatable' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -s v -l debug -d 'How much to say on standard error; below 1, only errors' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -s + -l options -d 'Read more options from a file' -r
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -l password-file -d 'Take passwords and PINs from the first line of this file [default: ask]' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -l dir -d 'The CA\'s folder' -r -F
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -l allow-legacy -d 'Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from serve" -s h -l help -d 'Print help'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "init" -d 'Make a CA: a root, or one under an offline root'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "import" -d 'Take over an existing CA, or add its records to this one'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "issue" -d 'Issue a certificate, and write it as PEM'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "renew" -d 'Issue a successor with the same names. The old certificate stays valid'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "revoke" -d 'Revoke one certificate, or all certificates and tokens of a name'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "release" -d 'Lift a certificate-hold'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "list" -d 'List the certificates, or the requests that wait'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "export" -d 'Write a ready profile for a device'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "token" -d 'Print a challenge with which one device can enrol under one name'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "approve" -d 'Issue for a request that waits. It gets its common name, and no other that it asks for'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "reject" -d 'Turn down a request that waits'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "crl" -d 'Write the current CRL as PEM, for gateways that do not fetch it'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "log" -d 'Show who has changed what'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "backup" -d 'Copy the CA to a new folder, while it may be in use'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "serve" -d 'Serve the chain, the CRL, OCSP, SCEP and EST, with HTTP and HTTPS on one port'
complete -c pki -n "__fish_pki_using_subcommand ca; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "gen"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "pub"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "req"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "self"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "issue"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "signcrl"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "acert"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "pkcs12"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "keyid"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "dn"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "pkcs7"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "print"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "verify"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "ocsp"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "scepca"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "scep"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "estca"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "est"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "ca"
complete -c pki -n "__fish_pki_using_subcommand help; and not __fish_seen_subcommand_from gen pub req self issue signcrl acert pkcs12 keyid dn pkcs7 print verify ocsp scepca scep estca est ca help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
