<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config">
  <UnixListener address="@DIR@/shibd.sock"/>
  <!-- There is no TLS here, so signatures alone protect SOAP. -->
  <ApplicationDefaults entityID="http://@ADDRESS@/shibboleth" signing="true"
      requireConfidentiality="false" requireTransportAuth="false">
    <Sessions relayState="ss:mem" handlerSSL="false" cookieProps="http" redirectLimit="exact">
      <SSO entityID="@IDP@" ECP="true">SAML2</SSO>
      <Logout asynchronous="false">SAML2</Logout>
      <Handler type="MetadataGenerator" Location="/Metadata" signing="false"/>
    </Sessions>
    <Errors supportContact="root@localhost"/>
    <MetadataProvider type="XML" validate="true" reloadChanges="false" path="@DIR@/ours.xml"/>
    <AttributeExtractor type="XML">
      <Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
        <Attribute id="name_id" name="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent">
          <AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Name"/>
        </Attribute>
        <Attribute id="telephone" name="urn:oid:2.5.4.20" nameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:unspecified"/>
        <Attribute id="uid" name="urn:oid:0.9.2342.19200300.100.1.1"/>
        <Attribute id="display_name" name="urn:oid:2.16.840.1.113730.3.1.241"/>
        <Attribute id="affiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.1"/>
      </Attributes>
    </AttributeExtractor>
    <AttributeResolver type="Query" subjectMatch="true"/>
    <CredentialResolver type="File" key="@DIR@/private.key" certificate="@DIR@/public.cert"/>
  </ApplicationDefaults>
  <SecurityPolicyProvider type="XML" reloadChanges="false" path="/etc/shibboleth/security-policy.xml"/>
  <ProtocolProvider type="XML" reloadChanges="false" path="/etc/shibboleth/protocols.xml"/>
</SPConfig>
