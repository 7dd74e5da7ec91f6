<?php
$config = [
    'password' => [
        'exampleauth:UserPass',
        'alice:secret' => [
            'urn:oid:0.9.2342.19200300.100.1.1' => ['alice'],
            'urn:oid:2.16.840.1.113730.3.1.241' => ['Alice Ångström & <Søn> 李'],
            'urn:oid:1.3.6.1.4.1.5923.1.1.1.1' => ['member', 'staff'],
        ],
    ],
    'sp' => json_decode(file_get_contents('@DIR@/settings.json'), true) + [
        'saml:SP',
        'privatekey' => 'private.key',
        'certificate' => 'public.cert',
        // Despite its name, this covers every binding.
        'redirect.sign' => true,
        'validate.logout' => true,
    ],
];
