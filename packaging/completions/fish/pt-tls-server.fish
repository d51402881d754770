complete -c pt-tls-server -l listen -d 'The address and port' -r
complete -c pt-tls-server -l cert -d 'Our certificate, and any intermediates; repeatable' -r -F
complete -c pt-tls-server -l key -d 'Our private key' -r -F
complete -c pt-tls-server -l keyid -d 'The same in a token, by its hexadecimal handle or PKCS#11 URI' -r
complete -c pt-tls-server -l password-file -d 'Take the key\'s password from the first line of this file [default: ask]' -r -F
complete -c pt-tls-server -l policy -d 'The rules that a host must meet' -r -F
complete -c pt-tls-server -l cacert -d 'A CA of clients, one client\'s certificate that is not marked as a CA, or a folder of them; repeatable' -r -F
complete -c pt-tls-server -l users -d 'Lines of name:password, for clients without a certificate' -r -F
complete -c pt-tls-server -l timeout -d 'How long a client may take over each step' -r
complete -c pt-tls-server -l crl -d 'A CRL, or a folder of them; repeatable. Those that certificates point to are fetched anyway' -r -F
complete -c pt-tls-server -l revocation -d 'strict needs a revocation status, ifuri only where a certificate has a URI for one' -r
complete -c pt-tls-server -l mutual -d 'Let clients assess this host too, which shows them its packages and ports'
complete -c pt-tls-server -s v -l verbose -d 'Log each batch too'
complete -c pt-tls-server -l allow-legacy -d 'Trust MD5, SHA-1 and RSA under 2048 bits'
complete -c pt-tls-server -s h -l help -d 'Print help'
complete -c pt-tls-server -s V -l version -d 'Print version'
