UPDATE compatibility SET migration = 32;
