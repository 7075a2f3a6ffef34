"""How scrappage moves through time: its drift, its yearly shocks, and the years that stand apart."""
