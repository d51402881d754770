//! Keys, names, certificates, CRLs and path validation.
