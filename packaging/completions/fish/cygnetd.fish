complete -c cygnetd -l config -d 'The swanctl.conf or ipsec.conf to read [default: /etc/ipsec.conf if it has a conn, and else /etc/swanctl/swanctl.conf]' -r -F
complete -c cygnetd -l dataplane -d 'What carries the traffic' -r -f -a "auto\t'xfrm if the kernel has ESP, and otherwise tun'
xfrm\t'ESP in the kernel; needs CAP_NET_ADMIN'
tun\t'ESP in user space over a TUN device; needs CAP_NET_ADMIN'
none\t'Authenticate peers and carry no traffic; needs no privileges'"
complete -c cygnetd -l listen -d 'Listen only on this address; may be repeated [default: all addresses]' -r
complete -c cygnetd -l password-file -d 'Try the first line of this file as the password of encrypted keys' -r -F
complete -c cygnetd -l socket -d 'The control socket [default: charon.plugins.vici.socket, or /var/run/charon.vici]' -r -F
complete -c cygnetd -l metrics -d 'Serve /metrics for Prometheus here, without authentication' -r
complete -c cygnetd -l cache-dir -d 'Where fetched CRLs are kept [default: CACHE_DIRECTORY, or cache/ beside the credentials]' -r -F
complete -c cygnetd -l crl-refresh -d 'How often to ask whether a fetched CRL has changed' -r
complete -c cygnetd -l ocsp-refresh -d 'How often to renew an OCSP answer, unless it lapses sooner' -r
complete -c cygnetd -l fetch-timeout -d 'For how long a server may be silent' -r
complete -c cygnetd -l max-crl-size -d 'The largest CRL that is fetched' -r
complete -c cygnetd -l check -d 'Load the configuration and its credentials, report, and exit'
complete -c cygnetd -l check-syntax -d 'Check only the grammar, keys and values, and exit'
complete -c cygnetd -l allow-legacy -d 'Trust MD5 and SHA-1 in certificates and CRLs, and RSA keys under 2048 bits'
complete -c cygnetd -s v -l verbose -d 'Log at level 2: each message, and why a packet is dropped'
complete -c cygnetd -l syslog -d 'Log to syslog, and not to standard error, unless strongswan.conf names loggers'
complete -c cygnetd -l fetch-intermediates -d 'Fetch missing intermediates from the URIs in certificates that are not yet verified'
complete -c cygnetd -s h -l help -d 'Print help (see more with \'--help\')'
complete -c cygnetd -s V -l version -d 'Print version'
