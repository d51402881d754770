# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_ipsec_global_optspecs
    string join \n socket= utc h/help
end

function __fish_ipsec_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_ipsec_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_ipsec_using_subcommand
    set -l cmd (__fish_ipsec_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c ipsec -n "__fish_ipsec_needs_command" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_needs_command" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_needs_command" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "start" -d 'Start the daemon in the background, logging to syslog'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "stop" -d 'Delete all SAs, and stop the daemon'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "restart" -d 'Stop the daemon and start it again, unless its files have an error'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "reload" -d 'Read all files again; if one is broken, nothing changes'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "update" -d 'Read all files again; if one is broken, nothing changes'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "up" -d 'Bring up a child, or all children of a connection'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "down" -d 'End SAs: NAME, the child SA NAME{N}, all of them NAME{*}, the IKE SA NAME[N] or NAME[*]'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "route" -d 'Install a trap, pass or drop policy'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "unroute" -d 'Remove it'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "status" -d 'Show the SAs, with each peer\'s revocation state, and the policies'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "statusall" -d 'Show the daemon, its pools and its connections too'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "explain" -d 'Tell whether a certificate would get in, and if not, which rule stops it'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "refusals" -d 'Show the latest refused logins, with their reasons'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "loadtest" -d 'Log many clients in to a gateway of yours, and tell how fast that went'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "convert" -d 'Print an ipsec.conf and its ipsec.secrets as one swanctl.conf'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listpubkeys" -d 'List the raw public keys'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listcerts" -d 'List our certificates and those of the peers'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listcacerts" -d 'List the CAs'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listaacerts" -d 'List the attribute authorities'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listocspcerts" -d 'List the OCSP signers'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listacerts" -d 'List the attribute certificates'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listgroups" -d 'List the groups that connections ask for'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listcainfos" -d 'List the ca sections'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listcrls" -d 'List the installed and the fetched CRLs'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listocsp" -d 'List the OCSP answers'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listalgs" -d 'List the algorithms of IKE and ESP'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listplugins" -d 'Name the data plane; there are no plug-ins'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listcounters" -d 'List the counts of handshakes and refusals'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "listall" -d 'List all of that'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadall" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadsecrets" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadcacerts" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadaacerts" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadocspcerts" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadacerts" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "rereadcrls" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "secrets" -d 'The same, and ask for the passwords that ipsec.secrets lacks'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "purgeike" -d 'End the IKE SAs that have no child SA'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "purgeocsp" -d 'Forget the OCSP answers that say "good"'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "purgecrls" -d 'Fetch the CRLs again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "purgecrl" -d 'Fetch the CRLs again'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "purgecerts" -d 'Do both'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "version" -d 'Print the version'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "versioncode" -d 'Print the versions of Cygnet and of the kernel alone'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "copyright" -d 'Print the licence'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "directory" -d 'Print the folder of the programs'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "confdir" -d 'Print the folder of the configuration'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "_updown" -d 'The script for leftfirewall=yes'
complete -c ipsec -n "__fish_ipsec_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -l conf -l config -d 'The ipsec.conf or swanctl.conf [default: as for cygnetd]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -l nofork -d 'Stay in the foreground, and log to standard error'
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -l debug -d 'Log at level 2'
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand start" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand stop" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand stop" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand stop" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -l conf -l config -d 'The ipsec.conf or swanctl.conf [default: as for cygnetd]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -l nofork -d 'Stay in the foreground, and log to standard error'
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -l debug -d 'Log at level 2'
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand restart" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand reload" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand reload" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand reload" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand update" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand update" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand update" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand up" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand up" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand up" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand down" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand down" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand down" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand route" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand route" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand route" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand unroute" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand unroute" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand unroute" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand status" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand status" -l json -d 'Print JSON'
complete -c ipsec -n "__fish_ipsec_using_subcommand status" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand status" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand statusall" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand statusall" -l json -d 'Print JSON'
complete -c ipsec -n "__fish_ipsec_using_subcommand statusall" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand statusall" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l id -d 'The identity that it would claim [default: each name in the certificate]' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l acert -d 'An attribute certificate that it would send; may be repeated' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l from -d 'The address that it would come from [default: one that fits]' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l to -d 'Our address that it would reach [default: the one on the way to it]' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l config -d 'Judge by this file, and do not ask the daemon' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l allow-legacy -d 'Judge by that file as cygnetd --allow-legacy would'
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l json -d 'Print JSON'
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand explain" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand refusals" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand refusals" -l json -d 'Print JSON'
complete -c ipsec -n "__fish_ipsec_using_subcommand refusals" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand refusals" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l port -d 'Its UDP port; any but 500 is taken to be its port for NAT traversal' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l id -d 'The identity that it must prove [default: GATEWAY]' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l trust -d 'A CA that its certificate may come from; may be repeated [default: --cacert]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l cacert -d 'The CA that issues the clients\' certificates, and any intermediates above it' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l cakey -d 'Its private key' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l domain -d 'The clients are called clientN.DOMAIN' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l first -d 'The N of the first one' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l save -d 'Write their certificates to this new file' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l count -d 'How many log in' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l rate -d 'Logins begun in a second' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l parallel -d 'Logins under way at most; a gateway limits those from one address' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l time -d 'Stop after this long, even if some are left' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l hold -d 'Stay connected this long after the summary, and report each SA that ends' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l proposals -d 'IKE proposals' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l esp-proposals -d 'ESP proposals' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l remote-ts -d 'What each asks to reach, from a virtual address of the same family' -r
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l childless -d 'Make IKE SAs alone, without a child SA or an address'
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l json -d 'Print JSON'
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand loadtest" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand convert" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand convert" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand convert" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listpubkeys" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listpubkeys" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listpubkeys" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listcerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listcacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listaacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listaacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listaacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listocspcerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listocspcerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listocspcerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listgroups" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listgroups" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listgroups" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcainfos" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listcainfos" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcainfos" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcrls" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listcrls" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcrls" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listocsp" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listocsp" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listocsp" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listalgs" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listalgs" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listalgs" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listplugins" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listplugins" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listplugins" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcounters" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listcounters" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listcounters" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand listall" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand listall" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand listall" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadall" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadall" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadall" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadsecrets" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadsecrets" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadsecrets" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadaacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadaacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadaacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadocspcerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadocspcerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadocspcerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadacerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadacerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadacerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcrls" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcrls" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand rereadcrls" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand secrets" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand secrets" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand secrets" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeike" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeike" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeike" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeocsp" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeocsp" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgeocsp" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrls" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrls" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrls" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrl" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrl" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecrl" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecerts" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecerts" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand purgecerts" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand version" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand version" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand version" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand versioncode" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand versioncode" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand versioncode" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand copyright" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand copyright" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand copyright" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand directory" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand directory" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand directory" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand confdir" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand confdir" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand confdir" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand _updown" -l socket -d 'The daemon\'s control socket [default: /var/run/charon.vici]' -r -F
complete -c ipsec -n "__fish_ipsec_using_subcommand _updown" -l utc -d 'Show dates in UTC'
complete -c ipsec -n "__fish_ipsec_using_subcommand _updown" -s h -l help -d 'Print help'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "start" -d 'Start the daemon in the background, logging to syslog'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "stop" -d 'Delete all SAs, and stop the daemon'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "restart" -d 'Stop the daemon and start it again, unless its files have an error'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "reload" -d 'Read all files again; if one is broken, nothing changes'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "up" -d 'Bring up a child, or all children of a connection'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "down" -d 'End SAs: NAME, the child SA NAME{N}, all of them NAME{*}, the IKE SA NAME[N] or NAME[*]'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "route" -d 'Install a trap, pass or drop policy'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "unroute" -d 'Remove it'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "status" -d 'Show the SAs, with each peer\'s revocation state, and the policies'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "statusall" -d 'Show the daemon, its pools and its connections too'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "explain" -d 'Tell whether a certificate would get in, and if not, which rule stops it'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "refusals" -d 'Show the latest refused logins, with their reasons'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "loadtest" -d 'Log many clients in to a gateway of yours, and tell how fast that went'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "convert" -d 'Print an ipsec.conf and its ipsec.secrets as one swanctl.conf'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listpubkeys" -d 'List the raw public keys'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listcerts" -d 'List our certificates and those of the peers'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listcacerts" -d 'List the CAs'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listaacerts" -d 'List the attribute authorities'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listocspcerts" -d 'List the OCSP signers'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listacerts" -d 'List the attribute certificates'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listgroups" -d 'List the groups that connections ask for'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listcainfos" -d 'List the ca sections'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listcrls" -d 'List the installed and the fetched CRLs'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listocsp" -d 'List the OCSP answers'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listalgs" -d 'List the algorithms of IKE and ESP'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listplugins" -d 'Name the data plane; there are no plug-ins'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listcounters" -d 'List the counts of handshakes and refusals'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "listall" -d 'List all of that'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "rereadall" -d 'Read the secrets and all credential folders again'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "secrets" -d 'The same, and ask for the passwords that ipsec.secrets lacks'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "purgeike" -d 'End the IKE SAs that have no child SA'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "purgeocsp" -d 'Forget the OCSP answers that say "good"'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "purgecrls" -d 'Fetch the CRLs again'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "purgecerts" -d 'Do both'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "version" -d 'Print the version'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "versioncode" -d 'Print the versions of Cygnet and of the kernel alone'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "copyright" -d 'Print the licence'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "directory" -d 'Print the folder of the programs'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "confdir" -d 'Print the folder of the configuration'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "_updown" -d 'The script for leftfirewall=yes'
complete -c ipsec -n "__fish_ipsec_using_subcommand help; and not __fish_seen_subcommand_from start stop restart reload up down route unroute status statusall explain refusals loadtest convert listpubkeys listcerts listcacerts listaacerts listocspcerts listacerts listgroups listcainfos listcrls listocsp listalgs listplugins listcounters listall rereadall secrets purgeike purgeocsp purgecrls purgecerts version versioncode copyright directory confdir _updown help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
