UPDATE compatibility SET migration = 29;
