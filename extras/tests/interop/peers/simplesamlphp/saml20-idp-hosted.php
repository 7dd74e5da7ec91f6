<?php
$bindings = [SAML2\Constants::BINDING_HTTP_REDIRECT, SAML2\Constants::BINDING_HTTP_POST];
$metadata['http://@ADDRESS@'] = json_decode(file_get_contents('@DIR@/settings.json'), true) + [
    'host' => '__DEFAULT__',
    'auth' => 'password',
    'privatekey' => 'private.key',
    'certificate' => 'public.cert',
    'sign.logout' => true,
    'validate.logout' => true,
    'saml20.sendartifact' => true,
    'SingleSignOnServiceBinding' => $bindings,
    'SingleLogoutServiceBinding' => $bindings,
    'attributes.NameFormat' => 'urn:oasis:names:tc:SAML:2.0:attrname-format:uri',
    'NameIDFormat' => 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
    'simplesaml.nameidattribute' => 'urn:oid:0.9.2342.19200300.100.1.1',
];
