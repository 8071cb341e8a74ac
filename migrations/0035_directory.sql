-- Holds the directory: the resources that providers have described. No decision rests on it, so its changes are not logged.
CREATE TABLE listings (
    provider       text COLLATE "C" NOT NULL,
    resource       text COLLATE "C" NOT NULL,
    -- The provider's address, which every entry shows.
    provider_email text COLLATE "C" NOT NULL,
    title          text NOT NULL,
    description    text,
    url            text,
    api            text,
    contact        text,
    -- Whether an apply has named it. The next apply that omits it then removes it.
    managed        boolean NOT NULL,
    -- The words by which a search finds it. The server folds them (src/acl/search_words.rs), so no locale is involved.
    words          tsvector NOT NULL,
    PRIMARY KEY (provider, resource)
);
-- Finds the entries that have a word.
CREATE INDEX listings_by_word ON listings USING gin (words);

UPDATE compatibility SET migration = 35;
