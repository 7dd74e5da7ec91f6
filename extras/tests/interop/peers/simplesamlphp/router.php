<?php
// Three pages of an application. Every other path is SimpleSAMLphp's.
$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
if (!in_array($path, ['/login', '/logout', '/whoami'], true)) {
    return false;
}

require '/usr/share/simplesamlphp/www/_include.php';
$auth = new SimpleSAML\Auth\Simple(getenv('AUTH_SOURCE'));
$whoami = 'http://@ADDRESS@/whoami';
if ($path === '/login') {
    $idps = SimpleSAML\Metadata\MetaDataStorageHandler::getMetadataHandler()->getList('saml20-idp-remote');
    $auth->login(['ReturnTo' => $whoami, 'saml:idp' => array_key_first($idps)]);
} elseif ($path === '/logout') {
    $auth->logout($whoami);
}

$attributes = $auth->getAttributes();
$values = fn (string $name): string => implode(';', $attributes[$name] ?? []);
header('Content-Type: text/plain; charset=utf-8');
echo 'name_id=', $auth->getAuthData('saml:sp:NameID')?->getValue(), "\n";
echo 'uid=', $values('urn:oid:0.9.2342.19200300.100.1.1'), "\n";
echo 'display_name=', $values('urn:oid:2.16.840.1.113730.3.1.241'), "\n";
echo 'affiliation=', $values('urn:oid:1.3.6.1.4.1.5923.1.1.1.1'), "\n";
