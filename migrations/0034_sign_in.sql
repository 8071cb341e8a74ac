UPDATE compatibility SET migration = 34;
