"""The one model of how scrappage varies from year to year. It knows nothing of tables or families."""
