complete -c pt-tls-client -s c -l connect -d 'The server\'s name or address, which its certificate must hold' -r
complete -c pt-tls-client -s p -l port -d 'Its port' -r
complete -c pt-tls-client -s x -l cert -d 'A CA to trust, the server\'s certificate, or ours; repeatable' -r -F
complete -c pt-tls-client -s X -l certid -d 'The same in a token, by its hexadecimal handle or PKCS#11 URI; repeatable' -r
complete -c pt-tls-client -s k -l key -d 'Our private key' -r -F
complete -c pt-tls-client -s K -l keyid -d 'The same in a token' -r
complete -c pt-tls-client -s t -l key-type -d 'What the key must be [default: detected]' -r -f -a "rsa\t''
ecdsa\t''
ed25519\t''
ed448\t''"
complete -c pt-tls-client -s i -l client -d 'Our user name, for a server that asks for SASL' -r
complete -c pt-tls-client -s s -l secret -d 'Its password, which other users of this host can see here [default: --password-file, or ask]' -r
complete -c pt-tls-client -l password-file -d 'Take the password of the key, or else of the user, from the first line of this file' -r -F
complete -c pt-tls-client -l policy -d 'What to hold the server to [default: no rule]' -r -F
complete -c pt-tls-client -l tnc-config -d 'The list of collectors to load [default: /etc/tnc_config, or without it the built-in one]' -r -F
complete -c pt-tls-client -l timeout -d 'How long the server may take over each step' -r
complete -c pt-tls-client -l stay -d 'Stay so long after the verdict, to be assessed again if either end asks; the last verdict counts' -r
complete -c pt-tls-client -s + -l options -d 'Read more options from a file' -r
complete -c pt-tls-client -l optionsfrom -d 'The same' -r
complete -c pt-tls-client -s d -l debug -d 'How much to say, from -1 to 4' -r
complete -c pt-tls-client -l crl -d 'A CRL, or a folder of them; repeatable. Those that certificates point to are fetched anyway' -r -F
complete -c pt-tls-client -l revocation -d 'strict needs a revocation status, ifuri only where a certificate has a URI for one' -r
complete -c pt-tls-client -s m -l mutual -d 'Assess the server too, and fail if it will not have that'
complete -c pt-tls-client -l builtin -d 'Use the built-in collector beside those'
complete -c pt-tls-client -l json -d 'Print JSON'
complete -c pt-tls-client -s q -l quiet -d 'Say nothing on standard error but errors'
complete -c pt-tls-client -l allow-legacy -d 'Trust MD5, SHA-1 and RSA under 2048 bits'
complete -c pt-tls-client -s h -l help -d 'Print help'
complete -c pt-tls-client -s V -l version -d 'Print version'
