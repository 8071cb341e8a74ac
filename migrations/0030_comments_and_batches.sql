-- What a provider writes with a decision or an access policy. The consumer never sees provider_comment.
ALTER TABLE access_requests ADD provider_comment text, ADD feedback_to_consumer text;
-- additional_info is a JSON object. It is kept as text, whose size a list can tell without reading it.
ALTER TABLE access_policies ADD provider_comment text, ADD feedback_to_consumer text, ADD additional_info text;

-- A hash of a batch's records, which tells one that is sent again from another of the same name.
ALTER TABLE usage_batches ADD digest bytea;

UPDATE compatibility SET migration = 30;
