UPDATE compatibility SET migration = 30;
