-- The archive's tables, as version 1 made them.
CREATE TABLE saml_archive_version (version integer NOT NULL);
INSERT INTO saml_archive_version VALUES (1);
CREATE TABLE saml_archive_tenants (tenant text COLLATE "C" PRIMARY KEY, text text NOT NULL);
INSERT INTO saml_archive_tenants VALUES ('acme', 'kept');
