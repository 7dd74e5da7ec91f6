#![no_main]

saml_fuzz::main!();
