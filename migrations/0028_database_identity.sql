UPDATE compatibility SET migration = 28;
