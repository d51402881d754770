complete -c scepclient -s u -l url -d 'The server' -r
complete -c scepclient -s i -l in -d 'A file to read; repeatable' -r
complete -c scepclient -s o -l out -d 'A file to write; repeatable' -r
complete -c scepclient -s k -l keylength -d 'The size of a new RSA key [default: 2048]' -r
complete -c scepclient -s d -l dn -d 'The distinguished name to ask for [default: C=CH, O=Linux strongSwan, CN=HOSTNAME]' -r
complete -c scepclient -s s -l subjectAltName -d 'An alternative name to ask for, of type email, dns or ip; repeatable' -r
complete -c scepclient -s p -l password -d 'The challenge password, or %prompt [default: --password-file, unless that opens a key]' -r
complete -c scepclient -l password-file -d 'Take passwords from the first line of this file' -r -F
complete -c scepclient -s a -l algorithm -d 'The cipher (enc), the digest of messages (dgst) or that of the request (sig); repeatable [default: the best that the server offers]' -r
complete -c scepclient -s m -l method -d 'How messages are sent' -r -f -a "get\t''
post\t''"
complete -c scepclient -s t -l interval -d 'The pause between polls while the request waits for approval' -r
complete -c scepclient -s x -l maxpolltime -d 'When to give up waiting for now; 0 is never' -r
complete -c scepclient -s D -l days -d 'For how many days the self-signed certificate is valid' -r
complete -c scepclient -s S -l startdate -d 'When it becomes valid [default: now]' -r
complete -c scepclient -s E -l enddate -d 'When it expires [default: after --days]' -r
complete -c scepclient -l ca-name -d 'Which of the server\'s CAs is meant, if it has several' -r
complete -c scepclient -l fingerprint -d 'Trust only the CA with this SHA-256 fingerprint' -r
complete -c scepclient -l timeout -d 'For how long the server may be silent' -r
complete -c scepclient -l renew-within -d 'Renew the certificate of --out cert, but only if it expires within this time, such as 30d' -r
complete -c scepclient -s + -l optionsfrom -d 'Read more options from a file' -r
complete -c scepclient -s l -l debug -d 'How much to say, from -1 to 4' -r
complete -c scepclient -s f -l force -d 'Replace files that exist'
complete -c scepclient -l allow-legacy -d 'Use and trust MD5, SHA-1, 3DES and RSA under 2048 bits where there is nothing better'
complete -c scepclient -s q -l quiet -d 'Say nothing but errors'
complete -c scepclient -s v -l version -d 'Print the version'
complete -c scepclient -s h -l help -d 'Print help'
