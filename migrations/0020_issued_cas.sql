-- The CAs that were issued here complete the chains of callers who send only their own certificate.
ALTER TABLE ca_certificates ADD COLUMN is_ca boolean NOT NULL
    GENERATED ALWAYS AS (role IN ('sub-CA', 'intermediate')) STORED;
CREATE INDEX ca_certificates_of_cas ON ca_certificates (not_after) WHERE is_ca;
CALL log_changes_of('ca_certificates', '{insert, update, delete}', false,
    $$CASE WHEN is_ca THEN fact_key('issued CAs') END$$);
