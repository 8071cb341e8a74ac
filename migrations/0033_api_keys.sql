UPDATE compatibility SET migration = 33;
